"""A cluster whose tasks run in this process."""

import os
import pickle
from contextlib import nullcontext

from kleenpy.cluster import connection


class InProcess:
    threads = 2

    def __init__(self):
        self.results = []
        self.before_task = lambda function: None

    def submit(self, function, *args, is_urgent=False):
        self.before_task(function)
        self.results.append(pickle.dumps(function(*pickle.loads(pickle.dumps(args)))))
        return self.results[-1]

    def result(self, ticket):
        return pickle.loads(ticket)

    def settle(self):
        pass


def run_tasks_here(monkeypatch):
    workers = InProcess()
    monkeypatch.setattr(connection, "connect", lambda *_: nullcontext(workers))
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return workers
