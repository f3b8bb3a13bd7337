// Package faults runs the binary through seeded rounds of crashes and faults, and checks thaw's five
// promises against the simulator's own bill and record. CONTRIBUTING.md describes its flags.
package faults
