"""A page with a timeline, in a real browser."""

import contextlib
import time

# The save dialog cannot be driven, so the page downloads, as it does in browsers without one.
WITHOUT_PICKER = "delete window.showSaveFilePicker"


class Tab:
    def __init__(self, context, path, script=WITHOUT_PICKER):
        self.page, self.problems = context.new_page(), []
        self.page.on("console", lambda message: self.problems.append(message.text))
        self.page.on("pageerror", self.problems.append)
        self.page.on("request", self._refuse_the_network)
        self.page.add_init_script(script)
        self.page.goto(path.as_uri())
        self.page.wait_for_selector("#timeline[data-ready]")

    def _refuse_the_network(self, request):
        if not request.url.startswith(("file:", "data:", "blob:")):
            self.problems.append(request.url)

    def shown(self):
        """The seconds in view, once the next frame is drawn."""
        self.page.evaluate("new Promise(requestAnimationFrame)")
        return [*map(float, self.page.get_attribute("#timeline", "data-seconds").split(","))]

    def at(self, seconds, row=".sensor", down=0.6):
        first, last = self.shown()
        plot, box = (self.page.locator(x).first.bounding_box() for x in (".rows > .plot", row))
        return plot["x"] + (seconds - first) / (last - first) * plot["width"], box[
            "y"
        ] + down * box["height"]

    def click(self, *place):
        self.page.mouse.click(*self.at(*place))

    def drag(self, start, end, *row):
        begin, finish = self.at(start, *row), self.at(end, *row)
        self.page.mouse.move(*begin)
        self.page.mouse.down()
        self.page.mouse.move(*finish, steps=2)
        self.page.mouse.up()

    def press(self, keys):
        for key in keys.split():
            self.page.keyboard.press(key)

    def name(self, text, key="c"):
        self.press(key)
        self.page.keyboard.insert_text(text)
        self.press("Enter")

    def wait_until(self, condition):
        """Playwright's own way needs `eval`, which the pages forbid."""
        deadline = time.monotonic() + 15
        while not self.page.evaluate(condition):
            assert time.monotonic() < deadline, condition
            self.page.wait_for_timeout(20)

    def text(self, selector):
        return self.page.text_content(selector)

    def save(self, path):
        with self.page.expect_download() as download:
            self.press("Control+s")
        download.value.save_as(path)
        return path.read_text(encoding="utf-8-sig").splitlines()[1:]


@contextlib.contextmanager
def tabs(browser, width=1366, height=768, **options):
    """Yields a function that opens pages in one profile, none of which may log a problem."""
    context = browser.new_context(
        viewport={"width": width, "height": height}, offline=True, **options
    )
    context.set_default_timeout(15_000)
    opened = []

    def open_tab(*arguments):
        opened.append(Tab(context, *arguments))
        return opened[-1]

    yield open_tab
    context.close()
    assert [problem for tab in opened for problem in tab.problems] == []
