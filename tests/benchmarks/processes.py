"""Runs each job in a process of its own: NOMAD needs that, and it contains a crash or a hang."""

import multiprocessing
import os
import resource
from multiprocessing.connection import wait

from .meter import PROCESSOR_SECONDS


def _child(work, job, pipe):
    def finish(record):
        pipe.send(record)
        os._exit(0)

    limit = PROCESSOR_SECONDS + 15
    resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
    finish(work(job, finish))


def run_each(work, jobs, processes):
    """Yield (job, record) as they finish; the record is None if the process died.

    `work(job, finish)` returns its record, or hands it to `finish`, which ends the process.
    """
    context = multiprocessing.get_context("fork")
    waiting, running = list(reversed(jobs)), {}
    while waiting or running:
        while waiting and len(running) < processes:
            job = waiting.pop()
            receiver, sender = context.Pipe(duplex=False)
            process = context.Process(target=_child, args=(work, job, sender))
            process.start()
            sender.close()
            running[receiver] = job, process
        for receiver in wait(list(running)):
            job, process = running.pop(receiver)
            try:
                record = receiver.recv()
            except EOFError:
                record = None
            process.join()
            receiver.close()
            yield job, record
