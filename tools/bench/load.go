package main

import (
	"bufio"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"spoor/internal/test/sample"
)

// load is a number of connections that each make one call after the other,
// for the session's duration or, if calls is not 0, for that many calls in all.
type load struct {
	name        string
	connections int
	calls       int
	call        func(*connection) error
}

type outcome struct {
	calls     int
	perSecond float64
	p99       float64       // in ms
	processor time.Duration // that the server used
}

func (s *session) connect() (*connection, error) {
	s.seed++
	socket, err := net.Dial("tcp", s.address)
	return &connection{Generator: sample.New(s.seed), socket: socket, in: bufio.NewReader(socket), host: s.address}, err
}

func (s *session) run(l load) (outcome, error) {
	if l.name != "" {
		defer s.profile(l.name)()
	}
	var workers errgroup.Group
	var started atomic.Int64
	var mu sync.Mutex
	var latencies []time.Duration
	began, used := time.Now(), s.processorTime()
	more := func() bool {
		if l.calls > 0 {
			return started.Add(1) <= int64(l.calls)
		}
		return time.Since(began) < s.duration
	}
	for range l.connections {
		c, err := s.connect()
		workers.Go(func() error {
			if err != nil {
				return err
			}
			defer c.socket.Close() //nolint:errcheck // all answers are in
			var own []time.Duration
			for err == nil && more() {
				sent := time.Now()
				err = l.call(c)
				own = append(own, time.Since(sent))
			}
			mu.Lock()
			defer mu.Unlock()
			latencies = append(latencies, own...)
			return err
		})
	}
	if err := workers.Wait(); err != nil {
		return outcome{}, err
	}
	took := time.Since(began)
	slices.Sort(latencies)
	return outcome{len(latencies), float64(len(latencies)) / took.Seconds(), latencies[len(latencies)*99/100].Seconds() * 1000, s.processorTime() - used}, nil
}
