"""The reading page, driven with real mouse and key events."""

from playwright.sync_api import expect

expect.set_options(timeout=40_000)


def open_study(page, api, study):
    page.goto(f"{api.url}/studies/{study}")
    settled(page)


def settled(page):
    """Waits until every viewport shows its newest scene at full quality."""
    expect(page.locator("[data-viewport]").first).to_be_visible()
    expect(page.locator("[data-viewport][aria-busy=true]")).to_have_count(0)


def viewport(page, name):
    return page.locator(f'[data-viewport="{name}"]')


def drag(page, name, start, end, button="left"):
    """Places are CSS pixels from the viewport's middle."""
    box = viewport(page, name).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x + start[0], y + start[1])
    page.mouse.down(button=button)
    page.mouse.move(x + end[0], y + end[1], steps=4)
    page.mouse.up(button=button)


def picture(page, name):
    settled(page)
    return viewport(page, name).locator("canvas").evaluate("canvas => canvas.toDataURL()")
