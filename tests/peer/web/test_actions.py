"""A press does what its button said, and the page tells what came of it."""

import pytest
from playwright.sync_api import expect

from tests.peer.scenes import all_finish, content
from tests.peer.web.test_dashboard import look_for, press, row_of, visit


def test_focused_cancel_does_not_become_a_rating_when_the_download_finishes(page, network):
    network.source.offer("Slow Reel.bin", content(3, seed=6))
    network.you.client.post("limit", down=10_000)
    press(look_for(page, "slow reel"), "Get")
    visit(page, "Downloads")
    row_of(page, "slow reel").get_by_role("checkbox").click()
    page.get_by_role("button", name="Cancel selected").focus()
    network.you.client.post("limit", down=0)
    all_finish(network.you)
    expect(page.get_by_role("button", name="Rate harmful")).to_be_visible()
    expect(page.locator("h1")).to_be_focused()


def test_selection_stays_until_its_action_has_worked(page, network):
    network.source.offer("Picked.bin", b"picked")
    (box := look_for(page, "picked").get_by_role("checkbox")).click()
    page.route("**/v1/get", lambda route: route.abort(), times=1)
    press(page, "Get selected")
    expect(page.locator(".notice")).to_contain_text("The daemon does not answer.")
    expect(box).to_be_checked()
    press(page, "Get selected")
    expect(box).not_to_be_checked()


@pytest.mark.parametrize("text", ["", "Done."])
def test_action_that_works_leaves_the_failure_that_another_had_meanwhile(page, text):
    overlapping = """async (text) => {
        const { act, state } = await import("./state.js");
        await act(() => act(() => Promise.reject(new Error("The disk is full."))).then(() => text));
        return state.notice;
    }"""
    assert page.evaluate(overlapping, text) == {"text": "The disk is full.", "failed": True}
    press(page, "Dismiss")


def test_sharing_a_folder_again_tells_that_it_stays_for_friends(page, network, tmp_path):
    network.you.client.post("share", folder=str(tmp_path), audience="vouched")
    visit(page, "Shares")
    page.get_by_label("Full path of a folder").fill(str(tmp_path))
    press(page, "Share")
    expect(page.locator(".notice")).to_have_text("The folder is shared for peers you vouched for.")
