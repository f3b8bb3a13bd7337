package steps

// pool reuses goroutines until it is closed. An SDK call needs a deep stack, and growing one for
// each call would cost a twentieth of the processor time.
type pool chan func()

// run gives a task to an idle goroutine, or to a new one.
func (c pool) run(task func()) {
	select {
	case c <- task:
	default:
		go func() {
			for more := true; more; task, more = <-c {
				task()
			}
		}()
	}
}
