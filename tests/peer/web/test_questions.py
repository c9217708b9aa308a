"""Each question of the dashboard gets the answer that the user gave to it, and no other's."""

import pytest
from playwright.sync_api import expect

from testbed.cluster import wait_for
from tests.peer.web.test_dashboard import press, visit

# One script, so that the browser has no turn between the steps in which to report the first dialog as closed.
ASK_TWICE = """async (pressedBetween) => {
    const { confirm } = await import("./parts.js");
    const first = confirm("First?", "", "Agree");
    if (pressedBetween) {
        while (!document.querySelector("dialog").open) await new Promise(requestAnimationFrame);
        [...document.querySelectorAll("dialog button")].find((one) => one.textContent === pressedBetween).click();
    }
    window.answers = [];
    [first, confirm("Second?", "", "Agree")].forEach(async (answer) => answers.push(await answer));
}"""


def expect_answers(page, *expected):
    assert wait_for(lambda: (answers := page.evaluate("answers"))[1:] and answers, "both answers") == list(expected)
    expect(page.get_by_role("dialog")).to_be_hidden()


@pytest.mark.parametrize(("first", "second"), [("Go back", "Agree"), ("Agree", "Go back")])
def test_question_right_after_another_does_not_take_its_answer(page, first, second):
    page.evaluate(ASK_TWICE, first)
    press(page.get_by_role("dialog", name="Second?"), second)
    expect_answers(page, first == "Agree", second == "Agree")


def test_question_that_comes_while_another_is_open_waits_for_its_turn(page):
    page.evaluate(ASK_TWICE, None)
    press(page.get_by_role("dialog", name="First?"), "Agree")
    expect(page.get_by_role("dialog", name="Second?")).to_be_visible()
    page.keyboard.press("Escape")
    expect_answers(page, True, False)


def test_second_press_before_the_plan_arrives_does_not_ask_again(page, network):
    network.you.invite("fir")
    visit(page, "Members")
    page.get_by_role("button", name="Lock").evaluate("button => { button.click(); button.click(); }")
    press(page, "Go back")
    page.evaluate(ASK_TWICE, None)
    for question in ("First?", "Second?"):
        press(page.get_by_role("dialog", name=question), "Agree")
    expect_answers(page, True, True)


def test_press_is_heeded_while_an_agreed_action_is_still_under_way(page, network):
    network.you.invite("oak")
    visit(page, "Members")
    press(page, "Lock")
    expect(dialog := page.get_by_role("dialog")).to_be_visible()
    held = []
    page.route(
        "**/v1/lock", lambda route: route.continue_() if "dry_run" in route.request.post_data else held.append(route)
    )
    press(dialog, "Lock")
    press(page.locator("main"), "Lock")
    press(dialog, "Go back")
    (request,) = held
    request.abort()
    page.unroute("**/v1/lock")
    press(page, "Dismiss")


def test_question_is_declined_by_leaving_its_page(page):
    for title in ("Peers", "Shares"):
        visit(page, title)
    page.evaluate(
        "async () => { window.answer = (await import('./parts.js')).confirm('Here?', '', 'Agree'); }",
    )
    expect(page.get_by_role("dialog")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert page.evaluate("answer") is False
