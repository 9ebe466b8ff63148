package rawconn

import (
	"sync/atomic"
	"time"
)

// Ordinary system calls keep the runtime's monitor awake while there is work. It
// interrupts goroutines that run for long, and polls the network if nobody else
// does. The functions here see to both without it running all the time.

// pulsePeriod is the monitor's own longest pause.
const pulsePeriod = 10 * time.Millisecond

var pulse struct{ beating, needed atomic.Bool }

// keepPulse keeps a timer pending for as long as it is called, since the monitor
// sleeps only until the next timer. It reports false if the monitor may have fallen
// asleep without one, so that an ordinary system call must wake it.
func keepPulse() (wasBeating bool) {
	pulse.needed.Store(true)
	if pulse.beating.Swap(true) {
		return true
	}
	go func() {
		defer pulse.beating.Store(false)
		for pulse.needed.Swap(false) {
			time.Sleep(pulsePeriod)
		}
	}()
	return false
}

// replacePoller is for a goroutine that has waited for the network. It may run on
// the one thread that was polling, and other connections would then wait for all
// its work. A new goroutine wakes another thread, which polls once it is idle.
func replacePoller() { go func() {}() }
