// Pages are described with `h` and patched into the document, so focus and typing survive every update.
// This is the only way onto the page, and it makes every string a text node or an attribute's value.

const SVG = "http://www.w3.org/2000/svg";
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;
const described = new WeakMap();

/** Without control characters, such as right-to-left overrides, that would disguise a name. */
export const plain = (text) => String(text).replace(UNPRINTABLE, "\ufffd");

const present = (value) => value !== null && value !== undefined && value !== false;
const flat = (children) => children.flat(Infinity).filter((child) => present(child) && child !== "");

/** `h("a.button", {href}, "text")`. The props are optional; `key` names an element whose place may change. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const props = children[0]?.constructor === Object && !children[0].tag ? children.shift() : {};
  const { key = selector, ...rest } = props;
  const named = flat([classes, rest.class]).join(" ");
  return { tag, key: `${tag} ${key}`, props: { ...rest, class: named || null }, children: flat(children) };
}

export function render(parent, ...children) {
  const focused = document.activeElement;
  patchChildren(parent, flat(children));
  if (focused === document.activeElement) return;
  // Moving an element blurs it. If it is gone, the keyboard carries on from the page's heading.
  (focused.isConnected ? focused : parent.querySelector("h1"))?.focus({ preventScroll: true });
}

function patchChildren(parent, children) {
  const spare = Map.groupBy(parent.childNodes, (node) => described.get(node)?.key);
  const nodes = children.map((child) => spare.get(child.key)?.shift() ?? create(parent, child));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  nodes.forEach((node, place) => {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
    patch(node, children[place]);
  });
}

function create(parent, { tag }) {
  if (!tag) return document.createTextNode("");
  return document.createElementNS(tag === "svg" ? SVG : parent.namespaceURI, tag);
}

function patch(node, child) {
  if (!child.tag) {
    if (node.data !== plain(child)) node.data = plain(child);
    return;
  }
  const before = described.get(node)?.props ?? {};
  for (const name of Object.keys({ ...before, ...child.props })) {
    if (before[name] !== child.props[name] || name === "checked") set(node, name, child.props[name]);
  }
  described.set(node, child);
  patchChildren(node, child.children);
}

function set(element, name, value) {
  if (name.startsWith("on")) element[name] = value;
  else if (name.startsWith("--")) element.style.setProperty(name, value ?? "");
  else if (name === "checked") element.checked = value;
  else if (name === "value") element.value = value ?? "";
  else if (present(value)) element.setAttribute(name, plain(value));
  else element.removeAttribute(name);
}
