"""Draws the throughput of the four servers as an SVG. Each workload has its own scale."""

from bench.load import WORKLOADS
from bench.throughput import Medians, rate

COLOURS = {"Stowage": "#2357d9", "SeaweedFS": "#2e9e6b", "Garage": "#d9822b", "nginx": "#9aa5b8"}
LEGEND = {
    "Stowage": "Stowage",
    "SeaweedFS": "SeaweedFS 4.48",
    "Garage": "Garage 2.5.0",
    "nginx": "nginx (no signature, hash or sync)",
}
WIDTH, LEFT, LONGEST_BAR, BAR, GROUP = 720, 120, 490, 13, 72


def draw(medians: Medians) -> str:
    shapes = []
    for index, (server, colour) in enumerate(COLOURS.items()):
        x = LEFT + 125 * index
        shapes.append(f'<rect x="{x}" y="16" width="12" height="12" fill="{colour}"/>')
        shapes.append(f'<text x="{x + 18}" y="26">{LEGEND[server]}</text>')
    for row, workload in enumerate(WORKLOADS):
        results = {server: medians[workload, server] for server in COLOURS if (workload, server) in medians}
        top, fastest = 48 + row * GROUP, max((result.per_second for result in results.values()), default=1)
        shapes.append(f'<text x="{LEFT - 12}" y="{top + 12}" text-anchor="end" font-weight="600">{workload}</text>')
        for index, (server, result) in enumerate(results.items()):
            y, length = top + index * (BAR + 2), LONGEST_BAR * result.per_second / fastest
            shapes.append(f'<rect x="{LEFT}" y="{y}" width="{length:.0f}" height="{BAR}" fill="{COLOURS[server]}"/>')
            shapes.append(f'<text x="{LEFT + length + 6:.0f}" y="{y + 11}">{rate(workload, result.per_second)}</text>')
    height = 48 + len(WORKLOADS) * GROUP
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" font-family="sans-serif"'
            ' font-size="13" fill="#1b2230">',
            f'<rect width="{WIDTH}" height="{height}" fill="#fff"/>',
            *shapes,
            "</svg>\n",
        ]
    )
