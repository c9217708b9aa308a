from playwright.sync_api import expect

from tests.peer.web.test_dashboard import press, visit


def test_user_runs_the_check_up_and_asks_the_router(page):
    visit(page, "Overview")
    expect(page.get_by_text("This peer runs only when you start it.")).to_be_visible()
    press(page, "Check now")
    expect(page.locator(".checks li", has_text="trust nobody").locator(".badge")).to_have_text("problem")
    press(page, "Ask the router")
    expect(page.get_by_text("listens on loopback only").first).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    press(page, "Stop asking")
    expect(page.get_by_role("button", name="Ask the router")).to_be_visible()
