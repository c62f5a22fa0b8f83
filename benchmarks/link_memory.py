"""Peak working memory of `ber`, beyond the channels, as the drops grow tenfold.

Run with `python benchmarks/link_memory.py`.
"""

import tracemalloc

from beamforge.analysis.error_rate import ber
from beamforge.model.design import Design
from beamforge.readers.sources import load_channels


def main() -> None:
    design = Design()
    for drops in (100, 1000):
        channels = load_channels("los", design, drops=drops)
        tracemalloc.start()
        ber(design, channels, algorithms=["wf", "rs"])
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(
            f"{drops:5} drops: channels {channels.nbytes / 1e6:5.1f} MB, working memory {peak / 1e6:5.1f} MB"
        )


if __name__ == "__main__":
    main()
