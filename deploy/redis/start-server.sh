#!/bin/sh
# Starts Redis in the current folder, keeping the password off its command line.
# The configuration is written afresh each time, but for the role that Sentinel last gave this
# server. FIRST_PRIMARY ("host port") makes a new server a replica.
set -eu
umask 077
here=$(dirname "$0")
. "$here/password.sh"
require_password REDIS_PASSWORD "${REDIS_PASSWORD:-}"

{
  cat "$here/redis.conf"
  echo "requirepass $REDIS_PASSWORD"
  echo "masterauth $REDIS_PASSWORD"
  if [ -f running.conf ]; then
    sed -n '/^replicaof /p' running.conf
  elif [ -n "${FIRST_PRIMARY:-}" ]; then
    echo "replicaof $FIRST_PRIMARY"
  fi
} >next.conf
mv next.conf running.conf
exec redis-server ./running.conf "$@"
