import re

from playwright.sync_api import expect

from tests.peer.members.trees import expelled
from tests.peer.web.test_dashboard import press, visit


def test_user_invites_revokes_sees_the_tree_expels_and_locks(page, network, cluster):
    def invite(name):
        page.get_by_label("Your friend's name").fill(name)
        press(page, "Make invite")
        expect(page.get_by_label(f"Revoke the invite for {name}")).to_be_visible()
        return page.get_by_label("Personal invite").input_value()

    visit(page, "Members")
    invite("fir")
    expect(page.locator("li.own", has_text="fir")).to_contain_text("expires in 7 days")
    press(page, "Revoke the invite for fir")
    expect(page.get_by_label("Personal invite")).to_have_count(0)

    birch = cluster.add("birch").start(invite("<b>birch"))
    cluster.add("cedar").start(birch.invite("cedar"))
    expect(page.locator(".tree li")).to_have_count(3)
    expect(page.locator(".tree li").last).to_contain_text(f"invited by {birch.id[:8]} <b>birch")
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    for choice, out in (("Go back", set()), ("Expel", {"<b>birch", "cedar"})):
        press(page, f"Expel branch {birch.id[:8]}")
        expect(page.get_by_role("dialog")).to_contain_text(re.compile("cedar.*come back as a stranger"))
        press(page.get_by_role("dialog"), choice)
        expect(page.locator(".tree .expelled")).to_have_count(len(out))
        assert expelled(network.you) == out

    press(page, "Lock")
    expect(page.get_by_role("dialog")).to_contain_text(network.source.id[:8])
    press(page.get_by_role("dialog"), "Lock")
    expect(page.locator(".tree li")).to_have_count(4)
    visit(page, "Peers")
    press(page, f"Forget {birch.id[:8]}")
    expect(page.locator("tr", has_text=birch.id[:8])).to_have_count(0)
    visit(page, "Overview")
    expect(page.locator(".facts")).to_contain_text("members-only")


def test_user_rates_a_fake_finds_its_branch_marked_and_takes_the_rating_back(page, network, cluster):
    poser = cluster.add("poser").start(network.you.invite("poser"))
    poser.offer("Faked One.avi", b"one fake")
    network.you.client.post("get", what="faked one")
    visit(page, "Downloads")
    row = page.locator(".row", has_text="Faked One")
    press(row, "Bad")
    expect(page.get_by_text(f"counts against the source {poser.id[:8]} poser")).to_be_visible()
    visit(page, "Overview")
    page.get_by_role("link", name="Review the members").click()
    expect(page.locator(".tree li", has_text="serves fakes")).to_contain_text(poser.id[:8])
    visit(page, "Downloads")
    press(row, "Undo")
    expect(row.get_by_role("button", name="Undo")).to_have_count(0)
    assert network.you.status()["suspects"] == []
