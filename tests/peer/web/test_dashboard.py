import re
from pathlib import Path

from playwright.sync_api import expect

from testbed.cluster import wait_for
from tests.peer.scenes import content, found, has_neighbours, outcomes, search, why


def visit(page, title):
    page.get_by_role("navigation").get_by_role("link", name=title).click()
    expect(page.locator("h1")).to_have_text(title)


def look_for(page, words):
    visit(page, "Search")
    page.get_by_role("searchbox").fill(words)
    page.keyboard.press("Enter")
    return row_of(page, words)


def row_of(page, words):
    return page.locator(".row", has_text=words)


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    raise AssertionError(f"Tab never reaches {target}")


def download_of(daemon, name):
    return next((one for one in daemon.client.get("downloads")["downloads"] if one["name"] == name), None)


def test_empty_pages_say_what_to_do_next_and_the_token_leaves_the_address(page):
    for title, advice in (("Downloads", "to find a file"), ("Search", "Type a few words")):
        visit(page, title)
        expect(page.locator(".empty")).to_contain_text(advice)
    look_for(page, "unheard of")
    expect(page.locator(".empty")).to_contain_text("Try fewer or other words")
    look_for(page, "?!")
    expect(page.locator(".warning")).to_contain_text("at least one word")
    entries = page.evaluate("navigation.entries().map((entry) => entry.url)")
    assert entries and not any("token" in url for url in entries)


def test_user_searches_downloads_rates_and_opens_why_by_keyboard_alone(page, network):
    network.source.offer("Tide Tables.bin", content(2))
    page.keyboard.press("/")
    expect(page.get_by_role("searchbox")).to_be_focused()
    page.keyboard.type("tide")
    page.keyboard.press("Enter")
    row = row_of(page, "Tide Tables.bin")
    expect(row.locator(".badge")).to_have_text("unknown")
    tab_to(page, row.get_by_role("button", name="Get"))
    page.keyboard.press("Enter")
    expect(row.get_by_role("button", name="Saved")).to_be_focused()
    page.keyboard.press("Enter")

    tab_to(page, good := row.get_by_role("button", name="Good"))
    page.keyboard.press("Space")
    expect(good).to_have_attribute("aria-pressed", "true")
    expect(good).to_be_focused()
    assert Path(row.locator(".path").inner_text()).read_bytes() == content(2)
    assert outcomes(network.you, network.source) == (1, 0)

    tab_to(page, opener := row.get_by_role("link", name="Why"))
    page.keyboard.press("Enter")
    expect(page.locator("aside h2")).to_be_focused()
    expect(page.locator("aside .reason")).to_have_text("trusted you rated it good.")
    page.keyboard.press("Escape")
    expect(opener).to_be_focused()


def test_why_draws_each_vote_on_its_own_side(page, network):
    network.you.offer("Own Notes.bin", content(0.1, seed=1))
    network.you.client.post("vouch", peer=network.source.id)
    file = network.source.client.post("get", what="own notes")["hash"]
    for rating in ("bad", "good"):
        network.source.client.post("rate", hash=file, rating=rating)
        visit(page, "Shares")
        expect(page.locator("aside")).to_have_count(0)
        page.get_by_role("link", name="Own Notes.bin").click()
        expect(page.locator("aside tbody tr")).to_contain_text(network.source.id[:8])
        cell, bar = (page.locator(part).bounding_box() for part in ("td.pull", "td.pull span"))
        assert (bar["x"] + bar["width"] / 2 < cell["x"] + cell["width"] / 2) == (rating == "bad")
        expect(page.locator(".scale > b").last).to_have_text(f"{why(network.you, file)['score']:.2f}")


def test_file_marked_avoid_is_fetched_only_after_a_confirmation(page, network):
    network.source.offer("Fake.bin", content(0.1, seed=3))
    network.you.client.post("rate", hash=search(network.you, "fake")[0]["hash"], rating="bad")
    row = look_for(page, "fake")
    expect(row.locator(".badge")).to_have_text("avoid")
    press(row, "Get")
    expect(page.get_by_role("button", name="Go back")).to_be_focused()
    page.keyboard.press("Enter")
    press(row, "Get")
    assert not download_of(network.you, "Fake.bin")
    press(page, "Get it anyway")
    expect(row.get_by_role("button", name="Saved")).to_be_visible()
    # Other tests use this source, and must not find it marked.
    network.you.client.post("rate", hash=download_of(network.you, "Fake.bin")["hash"], rating="good")


def test_limited_download_shows_its_speed_and_keeps_the_focus_through_pause_resume_and_cancel(page, network):
    network.source.offer("Long Film.bin", content(1, seed=4) * 60)
    visit(page, "Overview")
    page.get_by_label("Download, KiB/s").fill("2000")
    press(page, "Apply")
    wait_for(lambda: network.you.status()["download_limit"] == 2000 * 1024, "the limit")
    row = look_for(page, "long film")
    press(row, "Get")
    visit(page, "Downloads")
    (toggle := row.get_by_role("button", name=re.compile("Pause|Resume"))).focus()
    expect(row).to_contain_text(re.compile(r"iB/s.*left"))
    # However slow the browser is, the download must not end before it.
    network.you.client.post("limit", down=100_000)
    for state in ("paused", "running"):
        page.keyboard.press("Enter")
        expect(row.locator(".badge")).to_have_text(state)
        expect(toggle).to_be_focused()
        assert download_of(network.you, "Long Film.bin")["state"] == state
    press(row, "Cancel")
    press(page, "Cancel download")
    expect(row).to_have_count(0)
    assert not download_of(network.you, "Long Film.bin")
    network.you.client.post("limit", down=0)


def test_names_of_markup_stay_text_and_no_page_scrolls_sideways_on_a_phone(page, network):
    name = "<img src=x onerror=alert(1)><i>&amp; markup \u202egpj." + "W" * 120
    file, nickname = name.replace("\u202e", "\ufffd"), f"{network.source.id[:8]} <img src=x><i>\ufffdWWWWWWWWWWWW"
    network.source.offer(name, content(0.1, seed=5))
    network.you.client.post("get", what="markup")
    network.you.offer(name, content(0.1, seed=5))
    network.you.client.post("trust", now=True)
    page.set_viewport_size({"width": 360, "height": 700})

    def shows(*texts):
        for text in texts:
            expect(page.locator("main").get_by_text(text).locator("visible=true").first).to_be_visible()
        assert page.locator("main img, main i").count() == 0
        assert "\u202e" not in page.content()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    row = look_for(page, "markup")
    shows(file)
    row.get_by_role("link", name="Why").click()
    shows(file, nickname)
    for title, text in (("Downloads", file), ("Shares", file), ("Overview", "in epoch"), ("Peers", nickname)):
        visit(page, title)
        shows(text)
    page.get_by_role("link", name=nickname).click()
    shows(nickname, "Its record")


def test_folder_is_shared_and_unshared_and_a_wrong_path_is_kept_to_be_mended(page, network, tmp_path):
    (tmp_path / "Knots.bin").write_bytes(content(0.1, seed=6))
    visit(page, "Shares")
    (field := page.get_by_label("Full path of a folder")).fill(f"{tmp_path}/missing")
    press(page, "Share")
    expect(page.locator(".notice.bad")).to_contain_text("missing")
    expect(field).to_have_value(f"{tmp_path}/missing")
    field.fill(str(tmp_path))
    press(page, "Share")
    expect(file := page.get_by_role("link", name="Knots.bin")).to_be_visible()
    press(page.locator("li", has_text=str(tmp_path)), "Stop sharing")
    expect(file).to_have_count(0)


def test_queue_shows_positions_a_download_is_unshared_and_the_finished_are_cleared(page, network):
    you, source = network.you, network.source
    for number in range(4):
        source.offer(f"Queued {number}.bin", content(1, seed=10 + number))
    you.client.post("limit", down=1000)
    you.client.post("get", what=(files := [found(you, f"Queued {number}.bin") for number in range(4)]), wait=False)
    visit(page, "Downloads")
    expect(row_of(page, "Queued 3")).to_contain_text("number 1 in the queue")
    you.client.post("limit", down=0)
    you.client.post("get", what=files)
    you.client.post("rate", hash=files[0], rating="good")
    press(page, "Clear finished")
    expect(row_of(page, "Queued")).to_have_count(0)
    visit(page, "Shares")
    press(row := page.locator("tr", has_text="Queued 0"), "Stop sharing")
    expect(row).to_have_count(0)


def test_blocking_a_peer_takes_its_link_from_the_graph_and_can_be_undone(page, network):
    network.you.client.post("vouch", peer=network.source.id)
    has_neighbours(network.you, 1)
    visit(page, "Peers")
    expect(page.locator(".graph .link")).to_have_count(1)
    press(page, "Block")
    expect(page.locator(".graph .link")).to_have_count(0)
    expect(page.get_by_role("button", name="Block")).to_have_attribute("aria-pressed", "true")
    press(page, "Block")
    expect(page.get_by_role("button", name="Block")).to_have_attribute("aria-pressed", "false")
    assert network.you.client.get("peers")["peers"][0]["stance"] == "vouched"


def test_page_says_that_the_daemon_is_gone_and_that_its_token_ended_with_it(page, network):
    visit(page, "Overview")
    network.you.stop()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    network.you.start()
    expect(page.locator("main")).to_contain_text(re.compile("refused.*vouchd web"))
    page.goto(network.you.client.get("web")["url"])
    expect(page.locator("main")).to_contain_text("No polls yet")
    search(network.you, "anything")
    expect(page.get_by_role("img", name="Threshold after each poll")).to_be_visible()


def test_tab_with_no_token_or_a_wrong_one_says_how_to_get_in(page, network):
    url = network.you.client.get("web")["url"]
    page.evaluate("sessionStorage.clear()")
    page.reload()
    expect(page.locator("main")).to_contain_text(re.compile("no token.*vouchd web"))
    page.goto(url + "wrong")
    expect(page.locator("main")).to_contain_text(re.compile("refused.*vouchd web"))
    page.goto(url)
    expect(page.locator("h1")).to_have_text("Overview")


def test_search_that_ended_nearby_offers_to_ask_every_peer(browser, cluster):
    settings = {"network.discover": False, "network.large_from": 2, "network.enough_sources": 1}
    you, near, far = (cluster.add(name, settings | {"epochs.row_window": 0.1}) for name in ("you", "near", "far"))
    far.start(near.start(you.start()))
    near.offer("heron near.txt", b"near")
    far.offer("heron far.txt", b"far")
    you.client.post("vouch", peer=near.id)
    wait_for(lambda: you.client.post("trust", now=True) and you.status()["large"], "the network to be counted")
    with browser.new_page() as page:
        page.goto(you.client.get("web")["url"])
        expect(page.get_by_text("plain peer, relaying every search, among about")).to_be_visible()
        expect(look_for(page, "heron")).to_have_count(1)
        press(page, "Ask every peer")
        expect(row_of(page, "heron")).to_have_count(2)
