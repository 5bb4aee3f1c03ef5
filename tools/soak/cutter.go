package main

import (
	"slices"
	"sync"

	"go.mongodb.org/mongo-driver/v2/bson"

	"spoor/internal/test/mongoproxy"
)

// moment is when, relative to a write command, the connections are cut.
type moment int

const (
	beforeTheWrite moment = iota // the database gets nothing
	inTheWrite                   // it gets half of the command
	duringTheWrite               // it gets the command, and is still running it when Spoor notices the cut
	afterTheWrite                // it has applied the command, and the reply is lost
	moments
)

// cut is a plan to cut all connections of one instance.
type cut struct {
	commands  []string // the names of the commands that count
	countdown int      // the cut comes at the command that brings this to 0
	at        moment
	done      chan<- struct{} // gets a value after the cut; it must have room
}

// cutter is the proxy between one instance and the database.
type cutter struct {
	*mongoproxy.Proxy

	mu      sync.Mutex
	planned cut
}

func newCutter(db *database, name string) (c *cutter, err error) {
	c = new(cutter)
	c.Proxy, err = mongoproxy.NewProxy(db.uriOf(name), c.handle)
	return c, err
}

// plan replaces any earlier plan.
func (c *cutter) plan(next cut) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.planned = next
}

// count notes a command, and reports whether the planned cut is due at it.
func (c *cutter) count(command string) (planned cut, due bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.planned.countdown == 0 || !slices.Contains(c.planned.commands, command) {
		return cut{}, false
	}
	c.planned.countdown--
	return c.planned, c.planned.countdown == 0
}

func (c *cutter) handle(command mongoproxy.Command, forward func() bson.Raw) bson.Raw {
	planned, due := c.count(command.Name)
	if !due {
		return forward()
	}
	switch planned.at {
	case inTheWrite:
		command.ForwardHalf()
	case duringTheWrite:
		defer forward()
	case afterTheWrite:
		forward()
	}
	c.CutAll()
	planned.done <- struct{}{}
	return nil
}
