package main

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"spoor/internal/test/sample"
)

// load is a number of connections that each make one call after the other.
type load struct {
	name          string // for its profile and its processor time; "" for a load that only prepares another
	connections   int
	duration      time.Duration
	calls         int // unless 0, the load makes this many calls in all, however long that takes
	writes, reads int // how many entries each call stores, and how many reads it makes the server log
	call          func(*connection) error
}

type outcome struct {
	rate float64 // entries a second for a load that writes, otherwise calls
	p99  float64 // of a call, in ms
}

func (s *session) connect() (*connection, error) {
	s.seed++
	socket, err := net.Dial("tcp", s.server.Address)
	return &connection{Generator: sample.New(s.seed), socket: socket, in: bufio.NewReader(socket), host: s.server.Address}, err
}

func (s *session) run(l load) (outcome, error) {
	defer s.profile(l.name, l.duration)()
	var workers errgroup.Group
	var started atomic.Int64
	perConnection := make([][]time.Duration, l.connections)
	began, used := time.Now(), s.server.ProcessorTime()
	more := func() bool {
		if l.calls > 0 {
			return started.Add(1) <= int64(l.calls)
		}
		return time.Since(began) < l.duration
	}
	for i := range l.connections {
		c, err := s.connect()
		workers.Go(func() error {
			if err != nil {
				return err
			}
			defer c.socket.Close() //nolint:errcheck // all answers are in
			for err == nil && more() {
				sent := time.Now()
				err = l.call(c)
				perConnection[i] = append(perConnection[i], time.Since(sent))
			}
			return err
		})
	}
	if err := workers.Wait(); err != nil {
		return outcome{}, err
	}
	took, latencies := time.Since(began), slices.Concat(perConnection...)
	calls := len(latencies)
	if calls == 0 {
		return outcome{}, fmt.Errorf("the load %s ended before its first call", l.name)
	}
	s.stored += calls * (l.writes + l.reads)
	if l.name != "" && l.writes > 0 {
		s.addProcessorTime("in the load "+l.name, used, calls*l.writes)
	}
	slices.Sort(latencies)
	return outcome{float64(calls*max(l.writes, 1)) / took.Seconds(), latencies[calls*99/100].Seconds() * 1000}, nil
}

// measure runs a load, and adds its rate as a figure.
func (s *session) measure(name figure, l load) error {
	o, err := s.run(l)
	if err == nil {
		s.add(name, o.rate)
	}
	return err
}

// addProcessorTime adds a figure for what the server has used since an earlier reading.
func (s *session) addProcessorTime(what string, before time.Duration, entries int) {
	s.add(figure("server's processor time "+what+", µs an entry"), float64((s.server.ProcessorTime()-before).Microseconds())/float64(entries))
}

// profile takes profiles of the start of a load, if -profiles is set. That slows the server
// a little, so it does so only the first time for each name.
func (s *session) profile(name string, duration time.Duration) (wait func()) {
	if s.profiles == "" || name == "" || s.setup.prefix != "" || s.profiled[name] {
		return func() {}
	}
	s.profiled[name] = true
	var taking sync.WaitGroup
	for kind, suffix := range map[string]string{"profile": ".pprof", "allocs": ".allocs.pprof"} {
		taking.Go(func() {
			profile, err := get(fmt.Sprintf("%s/debug/pprof/%s?seconds=%d", s.metrics, kind, max(int(duration.Seconds()), 1)), "")
			err = errors.Join(err, os.WriteFile(filepath.Join(s.profiles, name+suffix), profile, 0o644))
			if err != nil {
				fmt.Fprintln(os.Stderr, "profile:", err)
			}
		})
	}
	return taking.Wait
}
