# A release's folder holds frozen copies, which only the tests beside this file run.
collect_ignore_glob = ["v[0-9]*"]
