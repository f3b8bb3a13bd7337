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

// settings fits a server that was made for a fleet to one process, which may
// live for only a few seconds.
func settings() dc.StaticClient {
	return dc.StaticClient{
		// Nothing calls out.
		dc.EnableServerVersionCheck.Key(): false,

		// Tasks and timers are picked up at once.
		dc.TimerProcessorMaxTimeShift.Key():          10 * time.Millisecond,
		dc.TimerProcessorMaxPollRPS.Key():            queuePollsPerSecond,
		dc.TransferProcessorMaxPollRPS.Key():         queuePollsPerSecond,
		dc.MatchingNumTaskqueueReadPartitions.Key():  1,
		dc.MatchingNumTaskqueueWritePartitions.Key(): 1,

		// A workflow task that died with its process is handed out again this soon.
		dc.DefaultWorkflowTaskTimeout.Key(): 5 * time.Second,

		// Finished tasks are deleted only at a checkpoint. Those that are left
		// run again at the next start, ahead of new work.
		dc.TimerProcessorUpdateAckInterval.Key():      queueCheckpoint,
		dc.TransferProcessorUpdateAckInterval.Key():   queueCheckpoint,
		dc.VisibilityProcessorUpdateAckInterval.Key(): queueCheckpoint,

		// One shard writes one row at a time: more workers would only queue for it.
		dc.TimerProcessorSchedulerWorkerCount.Key():      queueWorkers,
		dc.TransferProcessorSchedulerWorkerCount.Key():   queueWorkers,
		dc.VisibilityProcessorSchedulerWorkerCount.Key(): queueWorkers,
		dc.HistoryCacheHostLevelMaxSize.Key():            4096,

		// The default of 10 lists a second is less than one page of the web UI asks for.
		dc.FrontendMaxNamespaceVisibilityRPSPerInstance.Key(): 500,
		dc.NamespaceCacheRefreshInterval.Key():                NamespaceRefresh,

		// These system workflows repair large clusters, and would slow every start.
		dc.TaskQueueScannerEnabled.Key():       false,
		dc.HistoryScannerEnabled.Key():         false,
		dc.EnableParentClosePolicyWorker.Key(): false,
	}
}
