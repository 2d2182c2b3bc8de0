"""Figures with a slider that need no server, no network and no plotting library in the browser."""

import io
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

# Every frame is in the picture; the slider only chooses which one is shown.
_ON_INPUT = (
    "const box = this.closest('figure');"
    "box.querySelectorAll('[data-frame]').forEach("
    "part => part.style.display = part.dataset.frame == this.value ? '' : 'none');"
    "this.setAttribute('aria-valuetext', box.querySelectorAll('output')[this.value].textContent)"
)


def slider(
    label: str,
    frames: Mapping[str, Any],
    draw: Callable[[Any], object],
    start: int,
    caption: str,
    alt: str,
) -> None:
    """Show the current figure, with what `draw` adds to it for each of the labelled `frames`."""
    import matplotlib.pyplot as plt
    from IPython.display import HTML, display

    figure = plt.gcf()
    for frame, value in enumerate(frames.values()):
        earlier = {id(line) for axes in figure.axes for line in axes.lines}
        draw(value)
        lines = [line for axes in figure.axes for line in axes.lines if id(line) not in earlier]
        for line in lines:
            line.set_gid(f"frame-{frame}")
    buffer = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": label}):
        figure.savefig(
            buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    plt.close(figure)

    def marks(frame: int) -> str:
        return f'data-frame="{frame}"' + ' style="display:none"' * (frame != start)

    picture = buffer.getvalue().partition("<svg")[2].replace("\n", " ")
    for frame in range(len(frames)):
        picture = picture.replace(f'id="frame-{frame}"', marks(frame))
    outputs = "".join(
        f"<output {marks(i)}>{escape(name)}</output>" for i, name in enumerate(frames)
    )
    display(
        HTML(
            f'<figure class="slider"><svg role="img" aria-label="{escape(alt)}"{picture}<br>'
            f'<label>{escape(label)} <input type="range" max="{len(frames) - 1}" value="{start}" '
            f'autocomplete="off" oninput="{_ON_INPUT}"></label> {outputs}'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )
    )
