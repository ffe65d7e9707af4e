"""Locks, waiting and the time, from POSIX."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.native.language import Pointer, Struct, Words, imported, inline, kernel

SECOND = 1_000_000_000
REALTIME = 0  # the clock of a timed wait
OPAQUE = 16  # words, more than any system's mutex or condition takes


class Lock(Struct):
    opaque: Words = inline(OPAQUE)


class Condition(Struct):
    opaque: Words = inline(OPAQUE)


class Time(Struct):
    seconds: int
    nanoseconds: int


@imported
def pthread_create(thread: Words, attributes: int, function: int, argument: Pointer) -> int: ...
@imported
def pthread_join(thread: int, result: int) -> None: ...
@imported
def pthread_mutex_init(lock: Lock, attributes: int) -> None: ...
@imported
def pthread_mutex_lock(lock: Lock) -> None: ...
@imported
def pthread_mutex_unlock(lock: Lock) -> None: ...
@imported
def pthread_cond_init(condition: Condition, attributes: int) -> None: ...
@imported
def pthread_cond_signal(condition: Condition) -> None: ...
@imported
def pthread_cond_broadcast(condition: Condition) -> None: ...
@imported
def pthread_cond_timedwait(condition: Condition, lock: Lock, until: Time) -> None: ...
@imported
def clock_gettime(clock: int, time: Time) -> None: ...
@imported
def sched_yield() -> None: ...


acquire, let_go = pthread_mutex_lock, pthread_mutex_unlock
wake_one, wake_all = pthread_cond_signal, pthread_cond_broadcast


@kernel
def now(scratch: Time) -> int:
    clock_gettime(REALTIME, scratch)
    return scratch.seconds * SECOND + scratch.nanoseconds


@kernel
def sleep(condition: Condition, lock: Lock, until: int, scratch: Time) -> None:
    """Does without the lock until it is woken, or until that time."""
    scratch.seconds, scratch.nanoseconds = until // SECOND, until % SECOND
    pthread_cond_timedwait(condition, lock, scratch)
