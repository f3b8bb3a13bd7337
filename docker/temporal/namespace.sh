#!/bin/sh
# Creates the namespace and thaw's search attributes, where they are missing.
set -eu

# The server takes some seconds to come up, and to notice a new namespace.
retry() {
	for _ in $(seq 30); do
		"$@" && return
		sleep 2
	done
	return 1
}

ensure_namespace() {
	temporal operator namespace describe --namespace default >/dev/null 2>&1 ||
		temporal operator namespace create --namespace default --retention 2160h
}

retry ensure_namespace
retry temporal operator search-attribute create --namespace default \
	--name ThawRemote --type Keyword \
	--name ThawTier --type Keyword \
	--name ThawPhase --type Keyword \
	--name ThawBucket --type KeywordList \
	--name ThawLabels --type KeywordList
