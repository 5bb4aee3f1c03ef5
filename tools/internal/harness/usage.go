package harness

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// PeakMemory returns the most resident memory that the server has had, in MB.
func (s *Server) PeakMemory() (float64, error) { return peakMemory(s.cmd.Process.Pid) }

var highWaterMark = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

func peakMemory(pid int) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	found := highWaterMark.FindSubmatch(status)
	if found == nil {
		return 0, errors.Join(errors.New("cannot read the peak memory: the process has ended, or this is not Linux"), err)
	}
	kibibytes, err := strconv.ParseFloat(string(found[1]), 64)
	return kibibytes * 1024 / 1e6, err
}

// ProcessorTime returns the user and system time that the server has used, or 0 if it has ended.
func (s *Server) ProcessorTime() time.Duration {
	const tick = 10 * time.Millisecond
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", s.cmd.Process.Pid)) // if the server has ended, the next call to it fails
	fields := strings.Fields(string(stat))
	if len(fields) <= 14 {
		return 0
	}
	user, _ := strconv.Atoi(fields[13])
	system, _ := strconv.Atoi(fields[14])
	return time.Duration(user+system) * tick
}

// AwaitIdle waits until the servers have finished their background work, such as compacting
// and reading the log for signals, but no longer than five minutes. A server may start that
// work only some seconds after a load, so each must use almost no processor time for 4.5 s.
func AwaitIdle(servers ...*Server) {
	const step, mostPerStep, quietFor = 250 * time.Millisecond, 30 * time.Millisecond, 4500 * time.Millisecond
	used := make([]time.Duration, len(servers))
	for began, busyAt := time.Now(), time.Now(); time.Since(busyAt) < quietFor && time.Since(began) < 5*time.Minute; time.Sleep(step) {
		for i, s := range servers {
			before := used[i]
			used[i] = s.ProcessorTime()
			if used[i]-before >= mostPerStep {
				busyAt = time.Now()
			}
		}
	}
}
