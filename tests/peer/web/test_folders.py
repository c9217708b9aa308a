"""Folders in the dashboard. With VOUCHD_SCREENSHOTS set to a folder, each page is saved there, wide and narrow."""

import os

from playwright.sync_api import expect

from testbed.cluster import wait_for
from tests.peer.scenes import all_finish, content, downloads, files_in, offer_all, outcomes
from tests.peer.web.test_dashboard import press, row_of, visit

ALBUM = {"1 Dawn.flac": content(1.5), "2 Reeds.flac": b"reeds", "10 Dusk.flac": b"dusk", "Scans/front.jpg": b"front"}


def fits(page, name):
    for width in (360, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        if folder := os.environ.get("VOUCHD_SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{name}-{width}.png", full_page=True)


def names(page):
    return page.locator(".row h2")


def search(page, words):
    visit(page, "Search")
    page.get_by_role("searchbox").fill(words)
    page.keyboard.press("Enter")


def test_user_finds_an_album_by_its_artist_fetches_it_whole_and_rates_it(page, network):
    offer_all(network.source, {f"The Herons/Marsh/{path}": data for path, data in ALBUM.items()})
    search(page, "herons")
    expect(names(page)).to_have_text(["The Herons", "Marsh", *list(ALBUM)[:3], "Scans", "front.jpg"])
    fits(page, "search")
    press(row := page.locator(".row", has=page.get_by_role("heading", name="Marsh")), "Get")
    press(row, "Saved")
    press(row, "Good")
    expect(row.get_by_role("button", name="Good")).to_have_attribute("aria-pressed", "true")
    fits(page, "downloads")
    assert files_in(row.locator(".path").inner_text()) == ALBUM
    assert outcomes(network.you, network.source) == (1, 0)
    row.get_by_role("link", name="Why").click()
    expect(page.locator("aside")).to_contain_text("4 files, 4 of them trusted")
    fits(page, "why")
    visit(page, "Shares")
    expect(page.locator("main")).to_contain_text("A download that you rated good")
    fits(page, "shares")


def test_long_folder_is_browsed_sorted_filtered_and_picked_from(page, network):
    offer_all(network.source, {f"Samples/take {number}.wav": bytes(number) for number in range(1, 1201)})
    visit(page, "Browse")
    page.get_by_role("link", name=network.source.id[:8]).click()
    for folder in ("shared", "Samples"):
        names(page).get_by_role("link", name=folder).click()
    expect(page.locator(".pager")).to_contain_text("1 to 25 of 1,200")
    assert page.evaluate("document.documentElement.scrollHeight") < 2000
    for _ in range(2):
        press(page, "Size")
    expect(names(page).first).to_have_text("take 1200.wav")
    page.get_by_label("Filter this folder").fill("take 119")
    expect(names(page)).to_have_count(12)
    page.get_by_label("Select take 1199.wav").click()
    page.get_by_label("Select take 1197.wav").click(modifiers=["Shift"])
    fits(page, "browse")
    press(page, "Get selected")
    wait_for(lambda: downloads(network.you)[-1]["name"] == "Samples", "the download")
    assert set(files_in(all_finish(network.you)[-1]["path"])) == {f"take {number}.wav" for number in (1197, 1198, 1199)}
    page.go_back()
    expect(names(page)).to_have_text(["The Herons", "Samples"])


def test_more_results_are_listed_on_request_and_many_downloads_are_rated_at_once(page, network):
    search(page, "take")
    expect(page.locator("main")).to_contain_text("And 1,150 more")
    press(page, "List more")
    expect(page.locator(".pager")).to_contain_text("of 500")
    page.get_by_label("Filter results").fill("take 1000")
    page.get_by_label("Select all").click()
    press(page, "Get selected")
    expect(page.locator(".notice")).to_contain_text("Added 1 download")
    all_finish(network.you)
    visit(page, "Downloads")
    page.get_by_label("Filter downloads").fill("unrated")
    expect(names(page)).to_have_count(2)
    page.get_by_label("Select all").click()
    press(page, "Rate good")
    wait_for(lambda: {one["rating"] for one in downloads(network.you)} == {"good"}, "the ratings")


def test_search_that_finds_nothing_trusted_becomes_a_wish(page, network):
    search(page, "bitterns")
    press(page, "Keep looking")
    press(wish := page.locator("li", has_text="bitterns"), "Stop looking")
    expect(wish).to_have_count(0)
    assert row_of(page, "bitterns").count() == 0 and not network.you.client.get("wishes")["wishes"]
