package server

import (
	"time"

	dc "go.temporal.io/server/common/dynamicconfig"
)

// NamespaceRefresh is how long a change to a namespace takes to reach every service.
const NamespaceRefresh = 2 * time.Second

const (
	queuePollsPerSecond = 200
	queueWorkers        = 32
	queueCheckpoint     = time.Second
)

// settings tunes the server, whose defaults suit a cluster, for one process
// that may run for only a few seconds.
func settings() dc.StaticClient {
	return dc.StaticClient{
		// The server makes no outbound calls.
		dc.EnableServerVersionCheck.Key(): false,

		// Tasks and timers are picked up at once.
		dc.TimerProcessorMaxTimeShift.Key():          10 * time.Millisecond,
		dc.TimerProcessorMaxPollRPS.Key():            queuePollsPerSecond,
		dc.TransferProcessorMaxPollRPS.Key():         queuePollsPerSecond,
		dc.MatchingNumTaskqueueReadPartitions.Key():  1,
		dc.MatchingNumTaskqueueWritePartitions.Key(): 1,

		// A workflow task whose process died is dispatched again after this time.
		dc.DefaultWorkflowTaskTimeout.Key(): 5 * time.Second,

		// Finished tasks are deleted only at a checkpoint. Any that remain run again at
		// the next start, ahead of new work, so checkpoint often.
		dc.TimerProcessorUpdateAckInterval.Key():      queueCheckpoint,
		dc.TransferProcessorUpdateAckInterval.Key():   queueCheckpoint,
		dc.VisibilityProcessorUpdateAckInterval.Key(): queueCheckpoint,

		// One shard writes one row at a time: more workers would only queue for it.
		dc.TimerProcessorSchedulerWorkerCount.Key():      queueWorkers,
		dc.TransferProcessorSchedulerWorkerCount.Key():   queueWorkers,
		dc.VisibilityProcessorSchedulerWorkerCount.Key(): queueWorkers,
		dc.HistoryCacheHostLevelMaxSize.Key():            4096,

		// One page of the web UI exceeds the default of 10 list calls a second.
		dc.FrontendMaxNamespaceVisibilityRPSPerInstance.Key(): 500,
		dc.NamespaceCacheRefreshInterval.Key():                NamespaceRefresh,

		// These system workflows repair large clusters, and would slow every start.
		dc.TaskQueueScannerEnabled.Key():       false,
		dc.HistoryScannerEnabled.Key():         false,
		dc.EnableParentClosePolicyWorker.Key(): false,
	}
}
