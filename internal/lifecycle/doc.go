// Package lifecycle holds the rules that take an object from frozen to done. It is pure: it uses no
// SQL, no Temporal, no I/O and no clock, so every rule can be tested by calling it.
//
// Start with transition.go (phases and events), retry.go (what each failure leads to) and next.go
// (what is due next, and when a restore may end).
package lifecycle
