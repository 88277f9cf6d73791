"""`python crashing.py STEP ACTION scoda-arguments...` runs scoda, and is interrupted at a step of its second commit.

All that was sent before the step is first delivered. ACTION is `kill`, or `stop` to wait for SIGCONT.
"""

import os
import signal
import sys

from scoda_stream.cli.main import main
from scoda_stream.job.state import JobState
from scoda_stream.kafka.transactions import Transactions
from scoda_stream.store.checkpoint import CheckpointLog
from scoda_stream.store.rejects import RejectedTopic

# Each step is named after what has just been done, and comes before this call.
STEPS = {
    "begun": (JobState, "unpublished"),
    "assignments": (CheckpointLog, "records"),
    "checkpoint": (RejectedTopic, "send"),
    "rejects": (CheckpointLog, "locate"),
    "manifest": (Transactions, "send_offsets"),
    "offsets": (Transactions, "_commit"),
    "committed": (CheckpointLog, "committed"),
}


def interrupt(step, action):
    owner, name = STEPS[step]
    original, run, transactions = getattr(owner, name), Transactions.run, []

    def counted(self, write):
        transactions.append(self)
        return run(self, write)

    def interrupted(*arguments):
        if len(transactions) == 2:
            setattr(owner, name, original)
            transactions[-1].flush()
            print(f"Interrupted after {step}.", file=sys.stderr, flush=True)
            os.kill(os.getpid(), signal.SIGKILL if action == "kill" else signal.SIGSTOP)
        return original(*arguments)

    Transactions.run = counted
    setattr(owner, name, interrupted)


if __name__ == "__main__":
    interrupt(sys.argv.pop(1), sys.argv.pop(1))
    main()
