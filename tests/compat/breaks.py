"""The ways in which one description of an interface fails to keep the promises of an older one."""

_DEMANDS = "required", "minimum", "maximum", "minLength", "maxLength", "pattern"
_RAISES, _LOWERS = ("le", "lt", "max_length"), ("ge", "gt", "min_length")


def of_shape(old, new, path, *, exact):
    """With `exact`, both sides read what the other writes. Without, the new one need only take all that the old did."""
    if old["type"] != new["type"] or old.get("tag") != new.get("tag"):
        yield f"{path} changed its type"
        return
    for key in (*_RAISES, *_LOWERS, "pattern", "values", "required", "default"):
        before, now = old.get(key), new.get(key)
        if before != now and (exact or not _wider(key, before, now)):
            yield f"{path} changed its {key} from {before} to {now}"
    for name in old.get("fields", {}) | new.get("fields", {}):
        if name not in new["fields"]:
            yield f"{path} lost {name}"
        elif name in old["fields"]:
            yield from of_shape(old["fields"][name], new["fields"][name], f"{path}.{name}", exact=exact)
        elif new["fields"][name]["required"] or (exact and old["type"] == "Array"):
            yield f"{path} gained {name}, which is required or has a place in an array"
    for part in ("item_type", "key_type", "value_type"):
        if part in old:
            yield from of_shape(old[part], new[part], path, exact=exact)
    for parts in ("types", "item_types"):
        if len(old.get(parts, ())) != len(new.get(parts, ())):
            yield f"{path} changed its choices"
        for before, now in zip(old.get(parts, ()), new.get(parts, ()), strict=False):
            yield from of_shape(before, now, path, exact=exact)


def _wider(key, before, now):
    """A bound may go or widen, and a field may stop being required. A default may not change."""
    if key == "default":
        return before is None
    if now is None or now is False:
        return True
    if before is None or key in ("pattern", "required"):
        return False
    return set(before) <= set(now) if key == "values" else now > before if key in _RAISES else now < before


def of_commands(old, new):
    for line, parameters in old.items():
        if line not in new:
            yield f"`{line}` is gone"
            continue
        for form, now in new[line].items():
            if now["required"] and not parameters.get(form, {}).get("required"):
                yield f"`{line}` now requires {form}"
        for form, before in parameters.items():
            if not (now := new[line].get(form) or _taken_up(form, new[line])):
                yield f"`{line}` lost {form}"
            elif (
                any(before[key] != now[key] for key in ("switch", "variable", "default"))
                or before["repeats"] > now["repeats"]
                or (now["choices"] and not set() < {*before["choices"]} <= {*now["choices"]})
            ):
                yield f"`{line}` changed {form}"


def _taken_up(form, parameters):
    """A last argument that repeats takes those after it too."""
    arguments = [parameter for name, parameter in parameters.items() if name.startswith("argument")]
    return arguments[-1] if form.startswith("argument") and arguments and arguments[-1]["repeats"] else None


def of_api(old, new):
    for path, methods in old["paths"].items():
        for method, before in methods.items():
            if not (now := new["paths"].get(path, {}).get(method)):
                yield f"{method} {path} is gone"
                continue
            asked, asks = (_facts(document, one.get("requestBody")) for document, one in ((old, before), (new, now)))
            gave, gives = (_facts(document, one["responses"]) for document, one in ((old, before), (new, now)))
            yield from (f"{method} {path} no longer takes {fact}" for fact in asked - asks if " demands " not in fact)
            # What a new key demands binds only those who send it. That it is required shows on the key above.
            known = {fact.split()[0] for fact in asked} | {""}
            demands = (fact for fact in asks - asked if " demands " in fact)
            yield from (
                f"{method} {path} now has {fact}" for fact in demands if fact.partition(" ")[0] in known or not asked
            )
            yield from (f"{method} {path} no longer gives {fact}" for fact in gave - gives)


def _facts(document, node, path=""):
    """A JSON schema as a set of statements: this key has that type, may have that value, or is required."""
    if isinstance(node, list):
        return {fact for item in node for fact in _facts(document, item, path)}
    if not isinstance(node, dict):
        return set()
    facts = set()
    for key, value in node.items():
        if key == "$ref":
            _, _, section, name = value.split("/")
            facts |= _facts(document, document["components"][section][name], path)
        elif key == "properties":
            facts |= {fact for name, inner in value.items() for fact in _facts(document, inner, f"{path}.{name}")}
        elif key in _DEMANDS and value is not False:
            facts |= {f"{path} demands {key} {one}" for one in (value if isinstance(value, list) else [value])}
        elif key in ("type", "const", "enum"):
            facts |= {f"{path} {key} {one}" for one in (value if isinstance(value, list) else [value])}
        else:
            facts |= _facts(document, value, path if key in ("anyOf", "oneOf") else f"{path}/{key}")
    return facts


def of_value(old, new, path=""):
    """Of JSON: `new` may have more keys, at any depth, and must otherwise equal `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from of_value(value, new[key], f"{path}.{key}") if key in new else [f"{path} lost {key}"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from of_value(*pair, f"{path}[{place}]")
    elif old != new:
        yield f"{path} was {old!r}, and is {new!r}"


def keys_of(value, path=""):
    """Of JSON: each key with the type of its value. Keys that are ids count as one."""
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, f"{path}[]")}
    if isinstance(value, dict):
        return {
            key for name, item in value.items() for key in keys_of(item, f"{path}.{'ID' if len(name) == 40 else name}")
        }
    return {f"{path}: {'number' if type(value) in (int, float) else type(value).__name__}"}
