#!/bin/sh
# Starts Sentinel in the current folder. The configuration is written afresh each time, but for
# what Sentinel has learnt. A new Sentinel watches FIRST_PRIMARY ("host port").
set -eu
umask 077
here=$(dirname "$0")
. "$here/password.sh"
require_password REDIS_PASSWORD "${REDIS_PASSWORD:-}"
require_password SENTINEL_PASSWORD "${SENTINEL_PASSWORD:-}"

{
  if [ -f running.conf ]; then
    grep -E '^sentinel (monitor|myid|known-[a-z]+|[a-z]+-epoch) ' running.conf
  else
    echo "sentinel monitor gridrelief $FIRST_PRIMARY 2"
  fi
  cat "$here/sentinel.conf"
  echo "sentinel auth-pass gridrelief $REDIS_PASSWORD"
  echo "requirepass $SENTINEL_PASSWORD"
} >next.conf
mv next.conf running.conf
exec redis-sentinel ./running.conf "$@"
