package main

import (
	"errors"
	"time"

	"spoor/tools/internal/harness"
)

// contender is one side of a comparison: a load on a server, and the figure for its rate.
type contender struct {
	*session
	figure figure
	load   load
}

// alternate runs loads in turns, so that a drift in the machine's speed affects all of them.
// A server is suspended outside its turns: it takes no time from another, and cannot do its
// background work unmeasured. Each figure is the mean of the turns and not the median, as
// only some turns include a compaction.
func (o *options) alternate(contenders ...contender) (err error) {
	for _, c := range contenders {
		if err := c.server.Suspend(); err != nil {
			return err
		}
	}
	means := make([]float64, len(contenders))
	for range o.turns {
		for i, c := range contenders {
			rate, err := c.takeTurn(o.turn)
			if err != nil {
				return err
			}
			means[i] += rate / float64(o.turns)
		}
	}
	for i, c := range contenders {
		c.add(c.figure, means[i])
		err = errors.Join(err, c.server.Resume())
	}
	return err
}

func (c contender) takeTurn(length time.Duration) (rate float64, err error) {
	if err := c.server.Resume(); err != nil {
		return 0, err
	}
	turn := c.load
	turn.duration = length
	o, err := c.run(turn)
	return o.rate, errors.Join(err, c.server.Suspend())
}

// oneByOne runs a timed step on each session while the others are suspended. It then waits
// until all are idle, which takes less time together than one after the other.
func oneByOne(sessions []*session, step func(*session) error) error {
	for _, s := range sessions {
		if err := step(s); err != nil {
			return err
		}
		if err := s.server.Suspend(); err != nil {
			return err
		}
	}
	var servers []*harness.Server
	for _, s := range sessions {
		if err := s.server.Resume(); err != nil {
			return err
		}
		servers = append(servers, s.server)
	}
	harness.AwaitIdle(servers...)
	return nil
}
