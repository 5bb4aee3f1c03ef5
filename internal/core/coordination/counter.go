// Package coordination lets the instances that share a log agree on how far a job has
// come (Counter) and on who does it (Lease). Each is one named value in the store.
package coordination

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"spoor/store"
)

// Counter is a number that all instances share, that survives a restart and that only
// rises, such as the position of a follower. It is safe for concurrent use.
type Counter struct {
	Values store.Values
	Name   string
}

// Read returns the present count, which is 0 for a new counter.
func (c Counter) Read(ctx context.Context) (int64, error) {
	_, count, err := c.read(ctx)
	return count, err
}

func (c Counter) read(ctx context.Context) (store.Value, int64, error) {
	value, err := c.Values.Value(ctx, c.Name)
	if err != nil || value.Revision == "" {
		return value, 0, err
	}
	count, err := strconv.ParseInt(value.Text, 10, 64)
	if err != nil {
		return value, 0, fmt.Errorf("counter %q is damaged: %w", c.Name, err)
	}
	return value, count, nil
}

// Begin gives the counter its first count, unless it has one already.
func (c Counter) Begin(ctx context.Context, count int64) error {
	_, err := c.Values.PutValue(ctx, store.Value{Name: c.Name, Text: strconv.FormatInt(count, 10)})
	return unlessConflict(err)
}

// Raise makes the counter at least count, and returns a count that it has reached.
func (c Counter) Raise(ctx context.Context, count int64) (int64, error) {
	for {
		value, present, err := c.read(ctx)
		if err != nil || present >= count {
			return present, err
		}
		value.Text = strconv.FormatInt(count, 10)
		if _, err := c.Values.PutValue(ctx, value); err == nil {
			return count, nil
		} else if !errors.Is(err, store.ErrConflict) {
			return 0, err
		}
	}
}
