"""Write made-up results into a real store."""

import numpy as np

from lazybandit.store.layout import Status
from lazybandit.store.stamps import LoadedBlock
from lazybandit.store.writing import write_block


def write(store, block, values):
    """`values` has a row for each cell. A cell holds the quantities whose bits are in `computed`.

    Without that, a cell that is done holds them all. An invalid one has the rest as undefined.
    """
    loaded, status = LoadedBlock(store, block), np.ravel(values["status"])
    computed = values.get("computed", np.where(status == Status.DONE, 2**16 - 1, 0))
    stamps = {name for section in store.sections for name in (section.stamp, section.versions)}
    for name in values.keys() - stamps:
        loaded[name][:] = np.reshape(values[name], loaded[name].shape)
    invalid = status == Status.INVALID
    loaded["reason"][invalid & (loaded["reason"] == "")] = "made up"
    for bit, section in enumerate(store.sections):
        held = computed >> bit & 1 == 1
        rows = np.arange(len(status))
        loaded.stamp(section, rows, (held | invalid)[:, None], (invalid & ~held)[:, None])
    write_block(loaded)
