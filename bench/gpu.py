"""The model of a default iteration on an A100. The GPU kit puts a card's times beside it."""

from gpu_model import A100, Slab, busy_percent, count, print_kernels
from harness import BUILD
from tables import header, row


def measure() -> None:
    counted = count(BUILD, Slab())
    print_kernels(counted, Slab(), A100)
    header("launches of the slab", "waits", "lanes busy in Gather at full size, %")
    row(
        *(sum(counts[figure] for counts in counted.values()) for figure in ("launches", "waits")),
        busy_percent(count(BUILD, Slab(slices=1, shrunk=1))["Gather"]),
    )
