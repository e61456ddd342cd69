# Worker processes on this machine. Nothing listens beyond 127.0.0.1.
kind: local
workers: null    # null: one for each core
dashboard: null  # a port on 127.0.0.1 for Dask's dashboard, which needs bokeh
wait: 120        # seconds without any worker before the run gives up
