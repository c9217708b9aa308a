"""SVG elements, escaped as they are built."""

from markupsafe import Markup

_HUES = ("blue", "orange", "pink", "green", "violet", "grey")


def hue(number: int) -> str:
    return _HUES[number % len(_HUES)]


def element(name: str, *children: str, **attributes: str | float) -> Markup:
    """`class_` stands for `class`, and `text_anchor` for `text-anchor`."""
    written = Markup().join(
        Markup(' {}="{}"').format(
            key.rstrip("_").replace("_", "-"), round(value, 1) if isinstance(value, float) else value
        )
        for key, value in attributes.items()
    )
    return Markup("<{0}{1}>{2}</{0}>").format(name, written, Markup().join(children))


def text(words: str, x: float, y: float, style: str = "", anchor: str = "start") -> Markup:
    return element("text", words, x=x, y=y, class_=style, text_anchor=anchor)


def picture(title: str, width: int, height: int, *children: Markup) -> Markup:
    return element(
        "svg",
        element("title", title),
        *children,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {width} {height}",
        width=width,
        height=height,
        role="img",
        class_="chart",
    )
