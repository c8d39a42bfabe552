#!/bin/sh
# Puts a backup made with `redis-cli --rdb` into the data folder of a STOPPED server.
# Run it as the server's user. Copying the file to dump.rdb would not do: with appendonly on,
# Redis ignores that file and starts empty.
set -eu
umask 077

refuse() {
  echo "error: $1" >&2
  exit 2
}

[ $# -eq 2 ] || refuse "usage: restore.sh BACKUP.rdb DATA_FOLDER"
backup=$1 folder=$2
[ -d "$folder" ] || refuse "$folder is not a folder"
head -c 6 "$backup" | grep -qE '^(REDIS|VALKEY)' || refuse "$backup is not an RDB file"

staged=$(mktemp -d "$folder/restoring.XXXXXX")
cp "$backup" "$staged/appendonly.aof.1.base.rdb"
echo "file appendonly.aof.1.base.rdb seq 1 type b" >"$staged/appendonly.aof.manifest"
if [ -e "$folder/appendonlydir" ]; then
  kept=$(mktemp -d "$folder/replaced.XXXXXX")
  mv "$folder/appendonlydir" "$kept"
  echo "The earlier data is in $kept"
fi
mv "$staged" "$folder/appendonlydir"
echo "Restored. Look for open events before starting the dispatcher: see docs/administrators/going-live.md."
