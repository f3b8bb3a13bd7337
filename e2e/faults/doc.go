// Package faults runs the binary through seeded rounds of crashes and faults, and judges thaw's five
// promises by the simulator's own bill and record. CONTRIBUTING.md describes its flags.
package faults
