"""SVG elements, escaped as they are built."""

from markupsafe import Markup

_HUES = ("blue", "orange", "pink", "green", "violet", "grey", "teal")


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


def keyed(chart: Markup, legend: dict[str, str], width: int, height: int) -> Markup:
    """A chart with a background and a legend of its own, to stand without the page."""
    margin, step = 18, 110
    whole = width + 2 * margin, height + 3 * margin
    drawn = [
        element("rect", x=0.5, y=0.5, width=whole[0] - 1, height=whole[1] - 1, rx=8, class_="paper"),
        element("g", chart, transform=f"translate({margin} {margin})"),
    ]
    for place, (label, colour) in enumerate(legend.items()):
        left, base = margin + step * place, whole[1] - margin
        drawn += [element("path", d=f"M{left} {base - 4}h20", class_=f"line {colour}"), text(label, left + 26, base)]
    return picture(", ".join(legend), *whole, *drawn)
