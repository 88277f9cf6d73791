"""`python crashing.py STEP ACTION scoda-arguments...` runs scoda, and is interrupted at a step of its second commit.

All that was sent before the step is first delivered. ACTION is `kill`; `stop`, to wait for SIGCONT; or `overlap`, to
hold the commit open until the processor has applied more edges, and then kill it.

The STEP `pass` is inside a full pass in the background. There, ACTION is `kill`, or `hang` to stay in it for ever.

The STEP `send_offsets` makes that call of the Kafka client hang in the second commit, as it does when it has lost the
group's coordinator.
"""

import os
import signal
import sys
import threading
import time

from scoda_stream.cli.main import main
from scoda_stream.engines.refine.search import Search
from scoda_stream.job.state import JobState
from scoda_stream.kafka import cluster
from scoda_stream.kafka.transactions import Transactions
from scoda_stream.store.checkpoint import CheckpointLog
from scoda_stream.store.rejects import RejectedTopic
from scoda_stream.store.snapshot_writer import SnapshotWriter

# Each step is named after what has just been done, and comes before this call.
STEPS = {
    "begun": (SnapshotWriter, "_send_assignments"),
    "assignments": (SnapshotWriter, "_send_checkpoint"),
    "checkpoint": (RejectedTopic, "send"),
    "rejects": (CheckpointLog, "locate"),
    "manifest": (Transactions, "send_offsets"),
    "offsets": (Transactions, "_commit"),
    "committed": (CheckpointLog, "committed"),
}


def await_more_edges():
    apply, applied = JobState.apply, threading.Event()

    def noted(state, batch):
        apply(state, batch)
        applied.set()

    JobState.apply = noted
    print("Holding the commit open.", file=sys.stderr, flush=True)
    if applied.wait(60):
        print("Applied edges during the commit.", file=sys.stderr, flush=True)


def interrupt_pass(action):
    move = Search.move

    def interrupted(*arguments):
        move(*arguments)
        if threading.current_thread() is not threading.main_thread():
            print("Interrupted in a pass.", file=sys.stderr, flush=True)
            if action == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            time.sleep(600)

    Search.move = interrupted


def hang_in_send_offsets():
    send, calls = cluster._Producer.send_offsets_to_transaction, []

    def hanging(*arguments):
        calls.append(arguments)
        return time.sleep(600) if len(calls) == 2 else send(*arguments)

    cluster._Producer.send_offsets_to_transaction = hanging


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
            if action == "overlap":
                await_more_edges()
            os.kill(os.getpid(), signal.SIGSTOP if action == "stop" else signal.SIGKILL)
        return original(*arguments)

    Transactions.run = counted
    setattr(owner, name, interrupted)


if __name__ == "__main__":
    step, action = sys.argv.pop(1), sys.argv.pop(1)
    if step == "pass":
        interrupt_pass(action)
    elif step == "send_offsets":
        hang_in_send_offsets()
    else:
        interrupt(step, action)
    main()
