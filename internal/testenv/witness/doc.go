// Package witness compares what thaw reports with the simulator's own bill and record. The in-process
// rig and the fault harness share it.
package witness
