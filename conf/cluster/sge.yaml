# Workers in Grid Engine jobs, which are replaced before their walltime and cancelled at the end.
kind: sge
queue: null
account: null
cores: 1              # in each job, with a worker on each
memory: null          # of each job, such as 8GB; null: 2GB a core
walltime: "01:00:00"
jobs: null            # how many at a time; null: enough for `workers`, or else one
workers: null
setup: []             # shell lines that run before the workers, such as "module load python"
directives: []        # more lines for the job's header, such as "-pe shared 4"
python: null          # the workers' interpreter; null: the one that runs the sweep
interface: null       # the network to use, such as ib0
host: null            # the scheduler's address, where this node has no such interface
logs: outputs/logs    # a folder that the nodes share
dashboard: null       # a port on 127.0.0.1 for Dask's dashboard, which needs bokeh
wait: 3600            # seconds without any worker before the run gives up
