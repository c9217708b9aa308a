from playwright.sync_api import expect

from tests.peer.web.test_dashboard import press, visit
from tests.tracker.site import Site


def test_layer_is_given_raised_and_lifted_only_after_a_question(page, network, tmp_path):
    site = Site(tmp_path / "tracker").start()
    try:
        network.you.client.post("join_community", url=site.state.announce_url(*site.members("you")))
    finally:
        site.stop()
    (maps := tmp_path / "Maps").mkdir()
    visit(page, "Shares")
    page.get_by_label("Full path of a folder").fill(str(maps))
    page.locator("form").get_by_label("Layer").select_option("3")
    press(page, "Share")
    expect(row := page.locator("li", has_text=str(maps))).to_contain_text("For members who reach layer 3")
    expect(page.locator(".warning", has_text="The tracker cannot be reached")).to_be_visible()
    row.get_by_label("Layer").select_option("5")
    expect(row).to_contain_text("reach layer 5")
    page.get_by_label("Full path of a folder").fill(f"{maps}/")
    page.locator("form").get_by_label("Layer").select_option("2")
    press(page, "Share")
    expect(page.get_by_text("All members who reach layer 2 will be able")).to_be_visible()
    press(page, "Go back")
    row.get_by_label("Layer").select_option("No layer")
    press(page, "Go back")
    expect(row.get_by_label("Layer")).to_have_value("5")
    row.get_by_label("Layer").select_option("No layer")
    press(page, "Share it")
    expect(row).to_contain_text("For everyone")
    expect(row.get_by_label("Layer")).to_have_value("")
