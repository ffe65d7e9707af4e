"""Logs of six imaginary systems, in runs of one format, as files joined by `cat` would be.

The weights follow real system logs. In 100 kB those have about 870 lines, 8,500 runs of digits, 230 IPv4
addresses, 140 words like "error" and 1,200 dots between digits, most of which are near misses for an address.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from bench.inputs.fields import Fields


@dataclass(frozen=True)
class Format:
    prefix: str
    messages: dict[str, float]

    def lines(self, fields: Fields, count: int) -> Iterator[bytes]:
        for message in fields.draw(self.messages, count):
            yield fields.fill(f"{self.prefix}{message}\n").encode()


SYSLOG = Format(
    "{month} {day} {time} node{d1} ",
    {
        "sshd[{pid}]: Failed password for {user} from {ip} port {pid} ssh2": 6,
        "sshd[{pid}]: login failure; method=password uid={n3} tty=ssh rhost={ip}  user={user}": 24,
        "sshd[{pid}]: Accepted publickey for {user} from {ip} port {pid} ssh2: ED25519 SHA256:{x16}": 6,
        "cron[{pid}]: pam_unix(cron:session): opened for user {user} by (uid={n3})": 7,
        "logind[{pid}]: Removed session {n4} of user {user}.": 6,
        "rsyncd[{pid}]: transfer to {ip} ({host}) began on {weekday} {month} {day} {time} 2023 ": 40,
        "postfix/smtp[{pid}]: {x10}: to=<{user}@{host}>, delay={n2}.{d2}, dsn=2.0.0, status=sent": 5,
        "kernel: [{n5}.{d6}] pci 0000:{x2}:{x2}.{d1}: BAR {d1} assigned [mem 0x{x8}-0x{x8}]": 4,
        "kernel: EXT4-fs (sda{d1}): mounted filesystem": 5,
        "named[{pid}]: client {ip}#{pid}: query '{host}/A/IN' denied": 3,
        "ntpd[{pid}]: clock is stable": 5,
    },
)
PHONE = Format(
    "{mm}-{dd} {time}.{d3}  {d4}  {d4} ",
    {
        "D {Word}Service: state={n1},dirty=0x{x2},held={bool},idle={bool},charging={bool},docked={bool},"
        "level={n2},target=-{n1},ramp={d1}.{d1},suspendallowed={bool},proximitynear={bool},owner={n2}": 16,
        "I {Word}{Word}Controller: onLayoutChanged visible:{bool}, height={n3}.0, offset=-{n3}.0": 24,
        "V {Word}Bar: set{Word}Enabled({bool})": 18,
        'D {Word}Manager: release lock={d9}, flags=0x{x1}, tag="{Word}Sync", owner=org.example.{word}': 14,
        "W {Word}Monitor: still waiting for the {word} {word} ...": 12,
        "I {Word}Tracker: lux ={n3}": 10,
        "W {Word}Loader: org.example.{word}.{Word}{Word}Provider isReady={bool} lastStartedAt={d9}": 14,
        "I Launcher: start u0 [action=org.example.intent.{Word} flags=0x{x8} target=org.example.{word}/"
        ".ui.{Word}{Word}Activity bounds=[{n3},{n4}][{n4},{n4}] (has extras)] caller=org.example.{word} "
        "record={x7} task=Task({x7} #{n3} affinity=org.example.{word}.{word} size={d1}) config=[{d1}.{d1} "
        "en_GB sw{d3}dp w{d3}dp h{d3}dp {d3}dpi portrait finger keyboard/hidden] from uid {d5}": 4,
    },
)
WEB_SERVER = Format(
    "[{weekday} {month} {dd} {time} 2023] ",
    {
        "[notice] pool_init() Spawned worker {pid} in shared slot {n2}": 40,
        "[notice] {word}.reload() ok /etc/web/conf.d/{word}{d1}.settings": 27,
        "[error] mod_{word} backend left in error mode {n1}": 26,
        "[error] [client {ip}] No such file: /srv/www/{word}/": 2,
        "[warn] upstream timeout after {n4} ms": 2,
    },
)
STORAGE = Format(
    "23{mm}{dd} {compact} {n5} ",
    {
        "INFO store.Shard$Receiver: Accepting chunk chk_{d19} origin: /{ip}:{d5} target: /{ip}:{port}": 24,
        "INFO store.Shard$Acknowledger: Stored chunk chk_-{d18} of size {d8} sent by /{ip}": 20,
        "INFO store.Shard$Acknowledger: Acknowledger {d1} of chunk chk_{d19} is shutting down": 16,
        "INFO store.Catalog: CHUNK* Catalog.registerReplica: location added: {ip}:{d5} now holds "
        "chk_-{d19} size {d8}": 20,
        "INFO store.Volume: Removing chunk chk_{d19} at /var/lib/store/live/part{n2}/chk_{d19}": 18,
        "INFO store.Catalog: CHUNK* Catalog.reserve: /jobs/{word}/_staging/_job_{d12}_{d4}_m_{d6}_0/"
        "piece-{d5}. chk_{d19}": 7,
        "WARN store.Shard$Sender: {ip}:{d5}:Lost the stream while sending chk_{d19} to /{ip}:": 4,
        "INFO store.Catalog: CHUNK* telling {ip}:{d5} to drop " + " chk_{d19}" * 100: 0.1,
    },
)
PROXY = Format(
    "[{mm}.{dd} {time}] ",
    {
        "{word}.exe - {host}:{port} tunnel set up via relay gw.lab.corp.example:{d4} SOCKS5": 46,
        "{word}.exe *32 - {host}:{port} ended, {n5} bytes ({n2}.{d2} KB) out, {n6} bytes ({n2}.{d1} KB) "
        "in, duration {d2}:{d2}": 32,
        "{Word}.exe - {host}:{port} ended, {n3} bytes out, {n3} bytes in, duration <1 sec": 17,
        "{word}.exe - {host}:{port} error : The relay did not answer - handshake failed with code {n3}": 4,
        "{Word}.exe - {ip}:{port} direct connection": 1,
    },
)
JOBS = Format(
    "23/{mm}/{dd} {time} ",
    {
        "INFO runner.Worker: Starting step {n2}.0 of phase {n2}.0 (ID {n4})": 18,
        "INFO runner.Worker: Completed step {n2}.0 of phase {n2}.0 (ID {n4}). {d4} bytes returned": 17,
        "INFO runner.{Word}SchedulerEndpoint: Was handed step {n4}": 16,
        "INFO cache.{Word}Manager: Reusing slice set_{n2}_{n2} here": 16,
        "INFO cache.HeapStore: Slice shared_{n2}_part{d1} kept in memory (about {n3}.{d1} KB, "
        "{n3}.{d1} KB left)": 12,
        "INFO timing.{Word}Runner: Spent: all = {n3}, load = -{n3}, setup = {n3}, run = {n2}": 12,
        "INFO sink.{Word}Writer: Wrote 'try_{d12}_{d4}' to store://{ip}:{port}/{word}/day=2023-{mm}-{dd}": 4,
        "INFO plan.Calendar: Window 2023-{mm}-{dd} to 2024-{mm}-{dd} is open": 3,
        "ERROR runner.Worker: Step {n2}.0 gave up on {word} after {n1} tries, token={x24}": 1,
    },
)
FORMATS = (SYSLOG, PHONE, WEB_SERVER, STORAGE, PROXY, JOBS)


def mixed() -> Iterator[bytes]:
    fields = Fields("logs")
    while True:
        for format in fields.random.sample(FORMATS, len(FORMATS)):
            yield from format.lines(fields, fields.random.randrange(100, 700))


def syslog() -> Iterator[bytes]:
    fields = Fields("syslog")
    while True:
        yield from SYSLOG.lines(fields, 1000)
