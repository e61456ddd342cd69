"""Run a sweep from Python, and get the arms of its cells back."""

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lazybandit.errors import InputError
from lazybandit.experiment.experiment import stored_experiment
from lazybandit.model.kinds import AnyArm

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run_sweep(
    sweep: str | os.PathLike[str] | Mapping[str, Any] = "demo",
    overrides: Sequence[str] = (),
    client: "Client | None" = None,
    *,
    config_dir: str | os.PathLike[str] | None = None,
) -> "xr.Dataset":
    """Do what `lazybandit sweep` does, and return the whole store.

    Parameters
    ----------
    sweep : name, path, mapping or DictConfig
        A mapping has the keys of a sweep file. In it, `policies` and `compute` may list objects of
        your own, `arms` may list arms, and an array or a range is an axis.
    overrides : list of str
        Changes as on the command line, such as "K=1,3".
    client : distributed.Client, optional
        Its workers compute the cells, and it is left running.
    config_dir : path, optional
        A folder of your own policies, quantities, cluster profiles and sweeps.

    Returns
    -------
    xarray.Dataset
        Cells that fail give a warning, and have the status `failed`.

    Examples
    --------
    >>> import tempfile, lazybandit as lb
    >>> sweep = {"beta": 0.9, "K": [1, 3], "p00": 0.7, "p10": "1 - p00", "rho0": 0, "rho1": 1}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     data = lb.run_sweep(sweep, ["compute=bound", f"store={folder}/my.zarr", "report=null"])
    >>> data.lagrangian_bound.dims, float(data.p10)
    (('K',), 0.3)
    """
    from lazybandit.config.request import load_request
    from lazybandit.run.summary import Summary
    from lazybandit.run.sweep import run_request
    from lazybandit.run.witnesses import write_witnesses
    from lazybandit.store.dataset import open_dataset
    from lazybandit.store.reading import Store

    request = load_request(sweep, overrides, config_dir)
    for remark in request.remarks:
        warnings.warn(remark, stacklevel=2)
    run = run_request(request, client)
    store = Store.open(request.store)
    write_witnesses(store)
    for warning in Summary(store).warnings():
        warnings.warn(warning, stacklevel=2)
    if run.failed:
        message = f"{run.failed:,} of {run.computed:,} cells failed: see the variable `reason`."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if request.report:
        from lazybandit.report import write_report

        write_report(request.store.shown, request.report)
    # Without Dask, which would send the reading to workers that may not see the store.
    return open_dataset(store, dask=False)


def arms_of(cell: "xr.Dataset") -> list[AnyArm]:
    """The arms of one cell of a sweep, copies included.

    Parameters
    ----------
    cell : xarray.Dataset
        A sweep's results, with one value selected along each dimension on which its arms depend.

    Raises
    ------
    UndefinedError
        If the cell's values make no valid arms.

    Examples
    --------
    >>> import tempfile, lazybandit as lb
    >>> sweep = {"let": {"M": [2, 3]}, "beta": 0.9, "arms": [{"count": "M"}], "compute": "index"}
    >>> sweep |= {"p00": "1 - 1 / M ** 2", "p10": 0.25, "rho0": 0, "rho1": 1, "report": None}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     data = lb.run_sweep(sweep | {"store": f"{folder}/my.zarr"})
    >>> [arm.p00 for arm in lb.arms_of(data.sel(M=2))]
    [0.75, 0.75]
    """
    config = getattr(cell, "attrs", {}).get("config")
    if not isinstance(config, str):
        raise InputError(
            "arms_of needs a selection from the whole dataset, such as data.sel(K=1), since its "
            f"attributes hold the sweep's config. This {type(cell).__name__} has none."
        )
    experiment = stored_experiment(config)
    needed = experiment.arm_inputs
    if lacking := [name for name in needed if name not in cell.variables]:
        raise InputError(
            f"the arms depend on {lacking[0]}, which was dropped. Select without drop."
        )
    if several := [name for name in needed if cell[name].size != 1]:
        dims = dict.fromkeys(dim for name in several for dim in cell[name].dims)
        example = ", ".join(f"{dim}={cell[dim].values[:1].tolist()}" for dim in dims)
        raise InputError(
            f"arms_of takes one cell, but the arms vary along {', '.join(map(str, dims))}. Select "
            f"one, as in data.sel({example.replace('[', '').replace(']', '')})."
        )
    return experiment.arms_at({name: cell[name].values.item() for name in needed})
