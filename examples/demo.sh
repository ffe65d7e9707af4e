#!/bin/sh
# Shows each command and then runs it. `make demo` runs this with kleen on the PATH.
set -eu
cd "$(dirname "$0")"

show() {
    printf '\n# %s\n$ %s\n' "$1" "$2"
    eval "$2"
}

show 'A small access log' 'cat access.log'
show 'Mask its addresses, as sed would' "kleen -e 's/\\b\\d{1,3}(\\.\\d{1,3}){3}\\b/x.x.x.x/g' < access.log"
show 'Turn it into JSON with a bundled grammar' 'kleen -g access-log-to-json < access.log'
show 'A grammar of your own, and its input' 'cat people.kex people.txt'
show 'Run it' 'kleen -f people.kex < people.txt'
