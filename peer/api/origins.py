"""Whose invitation a peer came through and what that branch has done, as data and in words."""

from typing import Literal, TypedDict

import numpy as np

from config.display import count, who
from peer.api.call import Call, Label
from reputation.branches import OUTSIDE, UNPROVED, Origin, answerable, block_named, branch_of, head_of
from reputation.models.base import Assessment

Kind = Literal["founder", "invited", "block", "local", "unproved"]
_NAMED = 3


class GroupView(TypedDict):
    branch: Label | None
    """The member at its top. The founder stands here for those whom it invited beyond its quota."""
    block: str | None
    good: int
    fakes: int
    bad_chunks: int
    """Those three are this peer's own outcomes with the group."""
    blamed_by: list[Label]
    """The voters who count, the weightiest first."""
    praised_by: int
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
    if (head := head_of(group)) == call.node.register.tree.founder:
        return "the group of the founder's later invitees"
    if head:
        return "your own branch" if head == call.node.notary.me else f"the branch of {named(call, head)}"
    if group == UNPROVED:
        return "the group of peers whose address is unproved"
    return f"the address block {block}" if (block := block_named(group)) else "it"


def origin_view(call: Call, peer: bytes, assessment: Assessment) -> OriginView:
    question, tree = assessment.evidence.question, call.node.register.tree
    origin, through = question.origins[peer], tree.path(peer)[:-1]
    groups = {group: _group_view(call, group, assessment) for group in answerable(origin)}
    kind, came = _came(call, origin, through)
    sentences, blame = [came], assessment.scores[peer].blame
    own = branch_of(peer)
    heads_branch = kind != "founder" and tree.invitees(peer) and own not in groups
    if heads_branch and _has_record(below := _group_view(call, own, assessment)):
        sentences.append(_record(call, "its own branch", below))
    # Of equal records the lowest says most.
    if telling := [group for group in reversed(groups) if _has_record(groups[group])]:
        worst = max(telling, key=lambda group: groups[group]["charge"])
        sentences += [_record(call, group_name(call, worst), groups[worst]), *_cousin(call, worst, origin, assessment)]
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
        told = names[: min(names.index("you") + 1 if "you" in names else _NAMED, _NAMED)]
        further = "" if told == names or told[-1] == "you" else f", and so on through {len(names) - _NAMED} more"
        return "invited", f"It was invited by {', who came through '.join(told)}{further}."
    if block := block_named(origin[-1]):
        return "block", f"Nobody invited it. Its address is in {block}."
    if origin[-1] == UNPROVED:
        return "unproved", "Nobody invited it, and no call has proved its address."
    return "local", "Nobody invited it, and its address is a local one, which says nothing."


def _group_view(call: Call, group: bytes, assessment: Assessment) -> GroupView:
    record, head = call.node.ledger.groups.of(group), head_of(group)
    good, bad, fakes = (record.good, record.bad, record.fakes) if record else (0, 0, 0)
    tally, votes = assessment.evidence.tally, dict[bytes, float]()
    if (column := tally.column.get(group)) is not None:
        weights = assessment.weights[:, column]
        rows = [row for row in np.argsort(-weights).tolist() if weights[row] >= 0.005]
        votes = {tally.voters[row]: assessment.votes[row, column] for row in rows}
    return {
        "branch": call.label(head) if head else None,
        "block": block_named(group),
        "good": good,
        "fakes": fakes,
        "bad_chunks": bad - fakes,
        "blamed_by": [call.label(voter) for voter, vote in votes.items() if vote < 0.5],
        "praised_by": sum(1 for vote in votes.values() if vote > 0.5),
        "charge": assessment.charges[group].total if group in assessment.charges else 0.0,
    }


def _has_record(view: GroupView) -> bool:
    return any((view["good"], view["fakes"], view["bad_chunks"], view["blamed_by"], view["praised_by"]))


def _record(call: Call, name: str, view: GroupView) -> str:
    own = {
        "offered you a fake": view["fakes"],
        "sent you bad data": view["bad_chunks"],
        "served you well": view["good"],
    }
    clauses = [f"has {deed} {'once' if times == 1 else count(times, 'time')}" for deed, times in own.items() if times]
    if blaming := [named(call, bytes.fromhex(voter["id"])) for voter in view["blamed_by"][:_NAMED]]:
        more = len(view["blamed_by"]) - len(blaming)
        clauses.append(f"is blamed by {', '.join(blaming)}{f' and {more} more' if more else ''}")
    if view["praised_by"]:
        clauses.append(f"is praised by {count(view['praised_by'], 'voter')}")
    return f"{name[0].upper()}{name[1:]} {', and '.join(clauses)}."


def _cousin(call: Call, group: bytes, origin: Origin, assessment: Assessment) -> list[str]:
    """Names the branch that the blame on `group` is really for, if the peer is not in it."""
    held, cousins = assessment.charges, assessment.evidence.question.cousins
    beside = [cousin for cousin, above in cousins.items() if above == group and cousin not in origin and cousin in held]
    if not beside or 2 * held[group].unexplained >= held[group].total:
        return []
    guilty = max(beside, key=lambda cousin: held[cousin].total)
    out = ", who has been expelled" if call.node.register.is_expelled(head_of(guilty) or b"") else ""
    return [f"The fault lies beside it, in {group_name(call, guilty)}{out}."] if held[guilty].total else []
