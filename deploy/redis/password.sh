# Passwords go into URLs and configuration files unquoted, so they must need no quoting.
require_password() {
  case $2 in
    '' | *[!A-Za-z0-9_-]*)
      echo "error: $1 must be letters, digits, - and _; make one with: openssl rand -hex 24" >&2
      exit 2
      ;;
  esac
}
