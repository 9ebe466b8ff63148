package main

import (
	"fmt"
	"runtime"
	"time"

	"github.com/prometheus/procfs"
)

// watchHost returns a function that says how much of the cores' time a virtual
// machine's host has taken since. A few percent of it double a p99.
func watchHost() (taken func() string) {
	began := time.Now()
	before, err := stolenSeconds()
	return func() string {
		after, _ := stolenSeconds()
		if err != nil {
			return "unknown"
		}
		return fmt.Sprintf("%.1f%%", 100*(after-before)/time.Since(began).Seconds()/float64(runtime.NumCPU()))
	}
}

func stolenSeconds() (float64, error) {
	fs, err := procfs.NewDefaultFS()
	if err != nil {
		return 0, err
	}
	stat, err := fs.Stat()
	return stat.CPUTotal.Steal, err
}
