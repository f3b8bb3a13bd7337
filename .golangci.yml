version: "2"

run:
  tests: true

linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - gocritic
    - godox
    - intrange
    - misspell
    - nilnesserr
    - nolintlint
    - reassign
    - revive
    - rowserrcheck
    - unconvert
    - unparam
    - usestdlibvars
    - wastedassign

  exclusions:
    presets:
      - std-error-handling
    paths:
      - node_modules

  settings:
    nolintlint:
      require-explanation: true
      require-specific: true

    # The layout of docs/architecture.md: imports point down only. A rule that
    # denies the whole module lists what its packages may import from it; "$"
    # ends an exact path.
    depguard:
      rules:
        # The server makes a binary slow to build, so it stays in one place.
        server:
          list-mode: lax
          files:
            - "$all"
            - "!${config-path}/internal/engine/**"
            - "!${config-path}/internal/testenv/cluster/**"
          deny:
            - { pkg: go.temporal.io/server, desc: only internal/engine embeds the server }
            - { pkg: github.com/temporalio/ui-server, desc: only internal/engine embeds the web UI }

        adapters:
          list-mode: lax
          files:
            - "$all"
            - "!$test"
            - "!${config-path}/worker/**"
            - "!${config-path}/internal/provider/*/**"
            - "!${config-path}/internal/testenv/**"
          deny:
            - { pkg: github.com/thaw-restore/thaw/internal/provider/s3, desc: only worker names the adapters }
            - { pkg: github.com/thaw-restore/thaw/internal/provider/oss, desc: only worker names the adapters }
            - { pkg: github.com/thaw-restore/thaw/internal/provider/gcs, desc: only worker names the adapters }

        test-helpers:
          list-mode: lax
          files:
            - "$all"
            - "!$test"
            - "!${config-path}/internal/testenv/**"
            - "!${config-path}/e2e/**"
            - "!${config-path}/bench/**"
          deny:
            - { pkg: github.com/thaw-restore/thaw/internal/testenv, desc: only tests and benchmarks use it }

        # What apps import, and the workflows, link nothing heavy.
        light:
          list-mode: lax
          files:
            - "${config-path}/restore/**"
            - "${config-path}/starter/**"
            - "${config-path}/workflows/**"
            - "${config-path}/internal/contract/**"
            - "${config-path}/internal/human/**"
            - "!$test"
          deny:
            - { pkg: github.com/aws, desc: no cloud SDK here }
            - { pkg: github.com/aliyun, desc: no cloud SDK here }
            - { pkg: google.golang.org/api, desc: no cloud SDK here }
            - { pkg: cloud.google.com, desc: no cloud SDK here }
            - { pkg: database/sql, desc: no database here }
            - { pkg: github.com/jackc, desc: no database here }
            - { pkg: modernc.org, desc: no database here }
            - { pkg: github.com/pressly, desc: no database here }

        deterministic:
          list-mode: lax
          files:
            - "${config-path}/workflows/**"
            - "!$test"
          deny:
            - { pkg: os, desc: workflows are deterministic and do no I/O }
            - { pkg: net$, desc: workflows are deterministic and do no I/O }
            - { pkg: net/http, desc: workflows are deterministic and do no I/O }
            - { pkg: io/fs, desc: workflows are deterministic and do no I/O }
            - { pkg: io/ioutil, desc: workflows are deterministic and do no I/O }
            - { pkg: syscall, desc: workflows are deterministic and do no I/O }
            - { pkg: log, desc: workflows are deterministic and do no I/O }
            - { pkg: math/rand, desc: workflows are deterministic and do no I/O }
            - { pkg: crypto/rand, desc: workflows are deterministic and do no I/O }
            - { pkg: sync, desc: workflows are deterministic and do no I/O }
            - { pkg: go.temporal.io/sdk/client, desc: workflows are deterministic and do no I/O }

        # The simulator is a witness, in its tests too.
        witness:
          list-mode: lax
          files:
            - "${config-path}/internal/sim/**"
          allow:
            - github.com/thaw-restore/thaw/internal/sim
          deny:
            - { pkg: github.com/thaw-restore/thaw, desc: the simulator shares no code with what it checks }

        restore:
          list-mode: lax
          files:
            - "${config-path}/restore/**"
            - "!$test"
          deny:
            - { pkg: github.com/thaw-restore/thaw, desc: restore is a leaf }

        leaves:
          list-mode: lax
          files:
            - "${config-path}/internal/contract/**"
            - "${config-path}/internal/human/**"
            - "!$test"
          allow:
            - github.com/thaw-restore/thaw/restore
            - github.com/thaw-restore/thaw/internal/contract
            - github.com/thaw-restore/thaw/internal/human
          deny:
            - { pkg: github.com/thaw-restore/thaw, desc: imports point down only }

        starter:
          list-mode: lax
          files:
            - "${config-path}/starter/**"
            - "!$test"
          allow:
            - github.com/thaw-restore/thaw/restore
            - github.com/thaw-restore/thaw/internal/contract
            - github.com/thaw-restore/thaw/internal/human
          deny:
            - { pkg: github.com/thaw-restore/thaw, desc: an app that imports starter links only the vocabulary }

        provider:
          list-mode: lax
          files:
            - "${config-path}/internal/provider/**"
            - "!$test"
          allow:
            - github.com/thaw-restore/thaw/restore
            - github.com/thaw-restore/thaw/internal/contract
            - github.com/thaw-restore/thaw/internal/human
            - github.com/thaw-restore/thaw/internal/provider
          deny:
            - { pkg: github.com/thaw-restore/thaw, desc: imports point down only }

        engine:
          list-mode: lax
          files:
            - "${config-path}/internal/engine/**"
            - "!$test"
          allow:
            - github.com/thaw-restore/thaw/restore
            - github.com/thaw-restore/thaw/internal/contract
            - github.com/thaw-restore/thaw/internal/human
            - github.com/thaw-restore/thaw/internal/engine
          deny:
            - { pkg: github.com/thaw-restore/thaw, desc: imports point down only }

        below-planner:
          list-mode: lax
          files:
            - "${config-path}/internal/{config,ledger,lifecycle,manifest,metrics,pricing,remote,report,selection,spool,transfer,webhook}/**"
            - "!$test"
          deny:
            - { pkg: github.com/thaw-restore/thaw/internal/planner, desc: imports point down only }

        below-activities:
          list-mode: lax
          files:
            - "${config-path}/internal/**"
            - "!$test"
            - "!${config-path}/internal/cli/**"
            - "!${config-path}/internal/engine/**"
            - "!${config-path}/internal/testenv/**"
          deny:
            - { pkg: github.com/thaw-restore/thaw/activities, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/workflows, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/worker, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/starter, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/internal/engine, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/internal/cli, desc: imports point down only }

        activities:
          list-mode: lax
          files:
            - "${config-path}/activities/**"
            - "!$test"
          deny:
            - { pkg: github.com/thaw-restore/thaw/workflows, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/worker, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/starter, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/internal/engine, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/internal/cli, desc: imports point down only }

        workflows:
          list-mode: lax
          files:
            - "${config-path}/workflows/**"
            - "!$test"
          allow:
            - github.com/thaw-restore/thaw/restore
            - github.com/thaw-restore/thaw/internal/contract
            - github.com/thaw-restore/thaw/internal/human
            - github.com/thaw-restore/thaw/activities
            - github.com/thaw-restore/thaw/internal/provider$
          deny:
            - { pkg: github.com/thaw-restore/thaw, desc: workflows reach the world through activities }

        worker:
          list-mode: lax
          files:
            - "${config-path}/worker/**"
            - "!$test"
          deny:
            - { pkg: github.com/thaw-restore/thaw/starter, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/internal/cli, desc: imports point down only }
            - { pkg: github.com/thaw-restore/thaw/internal/engine, desc: a worker links no server }

formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/thaw-restore/thaw

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
