# A running Dask scheduler, which is left running. Give its address or its scheduler file.
kind: scheduler
address: null         # tcp://HOST:PORT or tls://HOST:PORT
scheduler_file: null
tls_ca_file: null     # null: as Dask's own configuration says
tls_cert: null
tls_key: null
workers: 1            # how many it has; used only for the time that --dry-run estimates
wait: 120             # seconds without any worker before the run gives up
