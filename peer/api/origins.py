"""Whose invitation a peer came through and what that branch has done, as data and in words."""

from typing import Literal, TypedDict

from config.display import count, who
from peer.api.call import Call, Label
from reputation.branches import OUTSIDE, UNPROVED, Origin, answerable, block_named, head_of
from reputation.models.base import Assessment

Kind = Literal["founder", "invited", "block", "local", "unproved"]
_NAMED = 3


class GroupView(TypedDict):
    branch: Label | None
    """The member at its top."""
    block: str | None
    good: int
    fakes: int
    bad_chunks: int
    """Those three are this peer's own outcomes with the group."""
    blamed_by: int
    praised_by: int
    """Of the voters who count."""
    charge: float


class OriginView(TypedDict):
    kind: Kind
    through: list[Label]
    """From the founder down to its inviter."""
    groups: list[GroupView]
    blame: float
    story: str


def named(call: Call, peer: bytes) -> str:
    """Backticks mark a command in the daemon's sentences, so a name may bring none."""
    return who(dict(call.label(peer))).replace("`", "'")


def group_name(call: Call, group: bytes) -> str:
    if head := head_of(group):
        return f"the branch of {named(call, head)}"
    if group == UNPROVED:
        return "the group of peers whose address is unproved"
    return f"the address block {block}" if (block := block_named(group)) else "that one key"


def origin_view(call: Call, peer: bytes, assessment: Assessment) -> OriginView:
    origin, through = assessment.evidence.question.origins[peer], call.node.register.tree.path(peer)[:-1]
    groups = {group: _group_view(call, group, assessment) for group in answerable(origin)}
    kind, came = _came(call, origin, through)
    sentences, blame = [came], assessment.scores[peer].blame
    # Of equal records the lowest says most.
    if telling := [group for group in reversed(groups) if _has_record(groups[group]) and kind != "local"]:
        worst = max(telling, key=lambda group: groups[group]["charge"])
        sentences.append(_record(group_name(call, worst), groups[worst]))
    elif groups and kind in ("invited", "block"):
        sentences.append(f"Nothing is known of {group_name(call, next(reversed(groups)))}.")
    if blame >= 0.005:
        sentences.append(f"That takes {blame:.0%} off its score when files and sources are ranked.")
    return {
        "kind": kind,
        "through": [call.label(member) for member in through],
        "groups": list(groups.values()),
        "blame": blame,
        "story": " ".join(sentences),
    }


def _came(call: Call, origin: Origin, through: list[bytes]) -> tuple[Kind, str]:
    if not origin:
        return "founder", "It founded the network."
    if origin[0] != OUTSIDE:
        names = ["you" if member == call.node.notary.me else named(call, member) for member in reversed(through)]
        further = f", and so on through {len(names) - _NAMED} more" if names[_NAMED:] else ""
        return "invited", f"It was invited by {', who came through '.join(names[:_NAMED])}{further}."
    if block := block_named(origin[-1]):
        return "block", f"Nobody invited it. Its address is in {block}."
    if origin[-1] == UNPROVED:
        return "unproved", "Nobody invited it, and no call has proved its address."
    return "local", "Nobody invited it, and its address is a local one, which says nothing."


def _group_view(call: Call, group: bytes, assessment: Assessment) -> GroupView:
    record, head = call.node.ledger.groups.of(group), head_of(group)
    good, bad, fakes = (record.good, record.bad, record.fakes) if record else (0, 0, 0)
    blamed = praised = 0
    if (column := assessment.evidence.tally.column.get(group)) is not None:
        votes = assessment.votes[assessment.weights[:, column] >= 0.005, column]
        blamed, praised = int((votes < 0.5).sum()), int((votes > 0.5).sum())
    return {
        "branch": call.label(head) if head else None,
        "block": block_named(group),
        "good": good,
        "fakes": fakes,
        "bad_chunks": bad - fakes,
        "blamed_by": blamed,
        "praised_by": praised,
        "charge": assessment.charges[group].total if group in assessment.charges else 0.0,
    }


def _has_record(view: GroupView) -> bool:
    return any((view["good"], view["fakes"], view["bad_chunks"], view["blamed_by"], view["praised_by"]))


def _record(name: str, view: GroupView) -> str:
    own = {"good rating": view["good"], "bad rating": view["fakes"], "bad chunk": view["bad_chunks"]}
    heard = {"blamed": view["blamed_by"], "praised": view["praised_by"]}
    clauses = [f"is {verb} by {count(number, 'voter')}" for verb, number in heard.items() if number]
    if had := [count(number, noun) for noun, number in own.items() if number]:
        clauses.insert(0, f"has {' and '.join(had)} in your records")
    return f"{name[0].upper()}{name[1:]} {', and '.join(clauses)}."
