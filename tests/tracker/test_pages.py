import shutil

import pytest
from fastbencode import bdecode
from playwright.sync_api import expect, sync_playwright

from tests.tracker.site import MIB, torrent_file

MARKUP = "<img src=x><b>&amp;"

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")


@pytest.fixture
def page():
    # No name resolves, so the browser can reach nothing but the tracker.
    flags = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        expect.set_options(timeout=30_000)
        yield browser.new_page()
        browser.close()


def test_member_signs_in_uploads_downloads_comments_marks_and_donates(site, page, tmp_path):
    marked_up, birch = site.members(MARKUP, "birch")
    site.torrent("out of reach", layer=3)

    def press(name):
        with page.expect_navigation():
            page.get_by_role("button", name=name).click()

    def sign_in(passkey):
        page.get_by_label("Passkey").fill(passkey)
        press("Sign in")

    def upload(content):
        page.goto(site.state.url)
        page.get_by_label("Torrent file").set_input_files({"name": "a.torrent", "mimeType": "x/y", "buffer": content})
        page.get_by_label("Description").fill(MARKUP)
        press("Add")

    page.goto(site.state.url)
    sign_in("0" * 32)
    expect(page.get_by_role("alert")).to_contain_text("not known")
    sign_in(site.state.announce_url(marked_up))
    expect(page.locator("main")).to_contain_text("nothing here yet")
    for content, problem in ((b"junk", "not a valid"), (torrent_file(private=0), "private")):
        upload(content)
        expect(page.get_by_role("alert")).to_contain_text(problem)
    upload(torrent_file(MARKUP))
    film = bytes.fromhex(page.url.rpartition("/")[2])
    page.get_by_label("Your comment").fill(MARKUP)
    press("Post")
    press("Sign out")

    site.exchange(marked_up, birch, film)
    sign_in(birch.passkey)
    page.get_by_role("link", name=MARKUP).click()
    for place in ("h1", "article bdi", "article p", "main > .written", ".files bdi"):
        expect(page.locator(place)).to_have_text(MARKUP)
    assert page.locator("img, b").count() == 0
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    assert bdecode(download.value.path().read_bytes())[b"announce"].decode() == site.state.announce_url(birch)
    page.screenshot(path=tmp_path / "torrent.png")
    press("Mark good")
    expect(page.locator("main")).to_contain_text("marked this already")
    expect(page.locator("main")).to_contain_text("Marks: 1 good, 0 bad.")
    press("Sign out")

    sign_in(marked_up.passkey)
    page.get_by_role("link", name="Your score").click()
    page.get_by_label("To member").fill("birch")
    page.get_by_label("Amount").fill("40 MiB")
    press("Donate")
    expect(page.locator("main")).to_contain_text("60.0 MiB of upload credit")
    expect(page.get_by_role("row", name="Marks")).to_contain_text("+9")
    page.screenshot(path=tmp_path / "me.png")

    (cookie,) = page.context.cookies()
    headers = {"Cookie": f"{cookie['name']}={cookie['value']}", "Content-Type": "application/x-www-form-urlencoded"}
    assert site.fetch("/donate", "POST", "to=birch&amount=1", headers)[0] == 400
    assert site.fetch("/me")[0] == 401
    assert site.account(birch).received == 40 * MIB


def test_on_a_phone_a_link_survives_signing_in_names_have_room_and_a_reset_asks_first(site, page, tmp_path):
    (alder,), name = site.members("alder"), "Herons.of.the.Northern.Marshes.2024.1080p.mkv"
    film = site.torrent(name)
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{site.state.url}/t/{film.hex()}")
    for passkey in ("mistyped", alder.passkey):
        page.get_by_label("Passkey").fill(passkey)
        with page.expect_navigation():
            page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text(name)

    page.get_by_role("link", name="Torrents").click()
    page.get_by_role("searchbox").fill("north heron")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert page.get_by_role("link", name=name).bounding_box()["width"] > 300
    for number, path in enumerate(("/", f"/t/{film.hex()}", "/me")):
        page.goto(site.state.url + path)
        page.screenshot(path=tmp_path / f"phone-{number}.png", full_page=True)
        assert page.locator("html").evaluate("root => root.scrollWidth") <= 360

    page.get_by_role("button", name="Reset passkey").click()
    expect(page.locator("h1")).to_have_text("Reset your passkey?")
    assert site.state.members.named("alder").passkey == alder.passkey
    page.get_by_role("button", name="Yes, reset it").click()
    expect(page.locator("h1")).to_contain_text("Score")
    renewed = site.state.members.named("alder")
    assert renewed.passkey != alder.passkey
    expect(page.locator("main")).to_contain_text(renewed.passkey)
