# Submits each job as a script of its own, as a cluster would, but runs it on this machine.
# For a real queue, put its submit command here.
executor: cluster-generic
cluster-generic-submit-cmd: sh -c 'sh "$0" >/dev/null 2>&1 & echo $!'
jobs: 2
seconds-between-status-checks: 1
