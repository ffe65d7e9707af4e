"""The index from a binding to the monitors that its events concern.

Monitors with the same keys form a domain. An event concerns those of a domain that agree with it on the
keys that the two share, so a domain has a view for each such set of keys, which files its monitors in
buckets by their values there. Each domain of events keeps links to the domains that it must look into.
Views and links are made when first needed, so with one set of keys an event costs one lookup.
"""

from __future__ import annotations

from kleenpy.languages.rules.automaton import INT
from kleenpy.languages.rules.monitor.bindings import SHARED, SHARED_KEYS, UNION, combine
from kleenpy.languages.rules.monitor.dictionary import (
    Arena,
    Dictionary,
    Record,
    add,
    allocate,
    clear_arena,
    clear_dictionary,
    find,
    hash_of,
    intern,
)
from kleenpy.languages.rules.monitor.items import Item, add_item, item_count, sort_items
from kleenpy.languages.rules.normalize import SMALL, Tape, free_tape, resize
from kleenpy.native.buffer import Buffer, append_word, release
from kleenpy.native.language import WORD, Bytes, Ints, Struct, inline, inlined, kernel, outlined
from kleenpy.native.primitives import move

AGE_BITS = 36


class Monitor(Record):
    """Its text is its binding. After a verdict its tape has no capacity."""

    domain: Domain
    newer: Monitor  # in its domain
    serial: int
    joined: int  # its binding has been joined with the monitors up to this serial
    tape: Tape = inline()
    small: Ints = inline(SMALL)


class Domain(Record):
    """Its text is a binding with empty values."""

    keys: int
    newer: Domain
    first: Monitor
    last: Monitor
    views: View
    links: Link
    linked: Domain  # the newest that `links` takes account of


class View(Record):
    """Its text is its domain's address, then its keys. A bucket's is the same, with values."""

    domain: Domain
    following: View


class Bucket(Record):
    newest: Member


class Member(Struct):
    monitor: Monitor
    older: Member


class Link(Struct):
    domain: Domain
    is_join: int  # if not, that domain has all the event's keys
    following: Link


class Index(Struct):
    arena: Arena = inline()
    monitors: Dictionary = inline()
    domains: Dictionary = inline()
    views: Dictionary = inline()
    buckets: Dictionary = inline()
    oldest: Domain
    newest: Domain
    key: Buffer = inline()
    union: Buffer = inline()
    sources: Buffer = inline()
    held: int  # the bytes of bindings, and of strings that have outgrown their monitors
    work: int  # monitors and domains visited


@inlined
def binding_of(monitor: Monitor) -> Bytes:
    return Bytes(monitor + 1)


@inlined
def has_failed(index: Index) -> bool:
    return (index.arena.failed | index.key.failed | index.union.failed | index.sources.failed) != 0


@inlined
def owned_bytes(tape: Tape) -> int:
    return tape.capacity * INT if tape.capacity > SMALL else 0


@kernel
def _make_key(index: Index, domain: Domain, binding: Bytes, size: int, keys: Bytes, keys_size: int) -> int:
    index.key.size = 0
    append_word(index.key, domain.address)
    return combine(index.key, binding, size, keys, keys_size, SHARED)


@kernel
def _file(index: Index, view: View, monitor: Monitor) -> None:
    _make_key(index, view.domain, binding_of(monitor), monitor.size, Bytes(view + 1) + WORD, view.size - WORD)
    bucket = Bucket(intern(index.buckets, index.arena, index.key.data, index.key.size))
    member = Member(allocate(index.arena, Member.item_size))
    index.held += index.key.size
    if bucket and member:
        member.monitor, member.older, bucket.newest = monitor, bucket.newest, member


@outlined
def new_monitor(index: Index, binding: Bytes, size: int, hashed: int) -> Monitor:
    """With an empty string, for a binding that has had none. Null if memory ran out."""
    index.key.size = 0
    keys = combine(index.key, binding, size, binding, size, SHARED_KEYS)
    domain = Domain(intern(index.domains, index.arena, index.key.data, index.key.size))
    monitor = Monitor(add(index.monitors, index.arena, binding, size, hashed))
    if not domain or not monitor:
        return Monitor(0)
    monitor.domain, monitor.serial = domain, index.monitors.count
    monitor.tape.cells, monitor.tape.capacity = monitor.small, SMALL
    index.held += size
    if domain.first:
        domain.last.newer = monitor
    else:
        domain.keys, domain.first = keys, monitor
        if index.newest:
            index.newest.newer = domain
        else:
            index.oldest = domain
        index.newest = domain
    domain.last = monitor
    view = domain.views
    while view:
        _file(index, view, monitor)
        view = view.following
    return monitor


@kernel
def _link(index: Index, domain: Domain, other: Domain) -> None:
    shared = _make_key(index, other, Bytes(domain + 1), domain.size, Bytes(other + 1), other.size)
    if shared == other.keys or (domain.keys and not shared):
        return
    link = Link(allocate(index.arena, Link.item_size))
    view = View(intern(index.views, index.arena, index.key.data, index.key.size))
    if not link or not view:
        return
    link.domain, link.is_join, link.following, domain.links = other, shared < domain.keys, domain.links, link
    index.held += index.key.size
    if not view.domain:
        view.domain, view.following, other.views = other, other.views, view
        monitor = other.first
        while monitor:
            if monitor.tape.capacity:
                _file(index, view, monitor)
            monitor = monitor.newer


@kernel
def _update_links(index: Index, domain: Domain) -> None:
    while domain.linked.address != index.newest.address:
        domain.linked = domain.linked.newer if domain.linked else index.oldest
        _link(index, domain, domain.linked)
        index.work += 1


@kernel
def _gather(index: Index, own: Monitor, is_join: int, after: int, found: Buffer) -> None:
    """List the live monitors newer than `after`, ranked largest and then oldest first. Forget ended ones."""
    _update_links(index, own.domain)
    link = own.domain.links
    while link:
        domain, key = link.domain, index.key
        if link.is_join == is_join and domain.last.serial > after:
            _make_key(index, domain, binding_of(own), own.size, Bytes(domain + 1), domain.size)
            bucket = Bucket(find(index.buckets, key.data, key.size, hash_of(key.data, key.size)))
            newer, member = Member(0), bucket.newest if bucket else Member(0)
            while member and member.monitor.serial > after:
                monitor = member.monitor
                if monitor.tape.capacity:
                    add_item(found, 0, 0, monitor.serial - (domain.keys << AGE_BITS), monitor.address)
                    newer = member
                elif newer:
                    newer.older = member.older
                else:
                    bucket.newest = member.older
                member = member.older
                index.work += 1
        link = link.following
        index.work += 1


@kernel
def _copy_string(index: Index, tape: Tape, source: Tape) -> None:
    if source.top >= SMALL and not resize(tape, source.top + SMALL, 0):
        index.arena.failed = 1
        return
    move(tape.cells, source.cells, (source.top + 1) * INT)
    tape.top = source.top
    index.held += owned_bytes(tape)
    index.work += source.top


@kernel
def _join(index: Index, own: Monitor, most_held: int) -> None:
    """An older monitor's union with this binding was seen to when the binding last came."""
    sources, union = index.sources, index.union
    sources.size = 0
    _gather(index, own, 1, own.joined, sources)
    sort_items(sources, Bytes(0))
    for at in range(item_count(sources)):
        source = Monitor((Item(sources.data) + at).value)
        union.size = 0
        combine(union, binding_of(own), own.size, binding_of(source), source.size, UNION)
        hashed = hash_of(union.data, union.size)
        if not find(index.monitors, union.data, union.size, hashed):
            monitor = new_monitor(index, union.data, union.size, hashed)
            if monitor:
                _copy_string(index, monitor.tape, source.tape)
        if has_failed(index) or index.held > most_held:
            break
    own.joined = index.monitors.count


@inlined
def find_others(index: Index, own: Monitor, most_held: int, found: Buffer) -> None:
    """For an event with this monitor's binding: make its unions, then list the monitors with more keys."""
    if own.domain.links or own.domain.linked.address != index.newest.address:
        _join(index, own, most_held)
        _gather(index, own, 0, 0, found)


@kernel
def clear_index(index: Index) -> None:
    while index.oldest:
        monitor = index.oldest.first
        while monitor:
            free_tape(monitor.tape)
            monitor = monitor.newer
        index.oldest = index.oldest.newer
    index.newest, index.held = Domain(0), 0
    clear_dictionary(index.monitors)
    clear_dictionary(index.domains)
    clear_dictionary(index.views)
    clear_dictionary(index.buckets)
    clear_arena(index.arena)
    release(index.key)
    release(index.union)
    release(index.sources)
    index.monitors.record_size, index.domains.record_size = Monitor.item_size, Domain.item_size
    index.views.record_size, index.buckets.record_size = View.item_size, Bucket.item_size
