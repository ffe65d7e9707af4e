"""An access log in the combined format, about 230 bytes a line."""

from collections.abc import Iterator

from bench.inputs.fields import Fields

USERS: dict[str, float] = {"-": 9, "{user}": 1}
METHODS: dict[str, float] = {"GET": 85, "POST": 11, "HEAD": 2, "PUT": 1, "DELETE": 1}
PATHS: dict[str, float] = {
    "/": 1,
    "/{word}/{word}-{word}.html": 4,
    "/static/{word}/{word}.{x8}.js": 4,
    "/images/{word}/{n6}/{word}_{n3}x{n3}.jpg": 4,
    "/api/v{d1}/{word}/{n7}/{word}?page={n2}&sort={word}": 4,
    "/search?q={word}+{word}%20{word}&utm_source={word}&sid={x24}": 2,
}
RESPONSES: dict[str, float] = {"200 {n6}": 80, "304 -": 8, "404 1{d2}": 6, "301 2{d2}": 4, "500 5{d2}": 2}
REFERERS: dict[str, float] = {"-": 7, "https://{host}/": 2, "https://{host}/{word}/{word}-{n4}.html": 4}
AGENTS: dict[str, float] = {
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/1{d2}.0.{d4}.{n3} Safari/537.36": 35,
    "Mozilla/5.0 (iPhone; CPU iPhone OS 1{d1}_{d1} like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) "
    "Version/1{d1}.{d1} Mobile/15E148 Safari/604.1": 20,
    "Mozilla/5.0 (Linux; Android 1{d1}; SM-G{d3}F) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/1{d2}.0.0.0 Mobile Safari/537.36": 15,
    "Mozilla/5.0 (X11; Linux x86_64; rv:1{d2}.0) Gecko/20100101 Firefox/1{d2}.0": 15,
    "Mozilla/5.0 (compatible; {Word}Bot/{d1}.{d1}; +https://{host}/bot.html)": 8,
    "curl/8.{n1}.{d1}": 16,
}


def access_log() -> Iterator[bytes]:
    fields = Fields("access log")
    while True:
        parts = [fields.draw(part, 1000) for part in (USERS, METHODS, PATHS, RESPONSES, REFERERS, AGENTS)]
        for user, method, path, response, referer, agent in zip(*parts, strict=True):
            visitor = "{ip} - " + user + " [{dd}/{month}/2023:{time} +0000]"
            yield fields.fill(
                f'{visitor} "{method} {path} HTTP/1.1" {response} "{referer}" "{agent}"\n'
            ).encode()
