package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"spoor/internal/auth"
	"spoor/internal/auth/scope"
	"spoor/internal/test/sample"
	"spoor/tools/internal/harness"
)

const (
	writers = 4
	// timeout limits each wait for a server, so that a hang is a failure.
	timeout = 5 * time.Minute
)

// clients write to one log, and remember what was acknowledged.
type clients struct {
	token string
	http  harness.Client

	mu          sync.Mutex
	generator   generator
	stories     []*story
	unfinished  []*story // begun, and not being sent by a writer now
	checkpoints []string
	tally
}

func (s *soak) newClients() *clients {
	return &clients{
		token:     s.Token(auth.DevToken{Scopes: scope.All &^ scope.PatientRead}),
		generator: generator{Generator: sample.New(s.random.Uint64())},
		http:      harness.Client{Client: http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: writers}}},
	}
}

// during keeps writing to the servers while faults runs. The channel that faults
// gets has a value for each acknowledged write, as far as it has room.
func (c *clients) during(ctx context.Context, urls []string, faults func(context.Context, <-chan struct{}) error) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	acknowledged := make(chan struct{}, writers)
	for i := range writers {
		group.Go(func() error { return c.write(ctx, urls, i, true, acknowledged) })
	}
	group.Go(func() error {
		err := faults(ctx, acknowledged)
		if err == nil {
			stop()
		}
		return err
	})
	defer c.http.CloseIdleConnections()
	return group.Wait()
}

// finish sends what is left of the stories that were begun.
func (c *clients) finish(ctx context.Context, urls ...string) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer c.http.CloseIdleConnections()
	if err := c.write(ctx, urls, 0, false, nil); err != nil {
		return err
	}
	if len(c.unfinished) > 0 {
		return fmt.Errorf("the server does not take the writes that are left: %w", ctx.Err())
	}
	return nil
}

// write is one writer. Each request goes to the next server, so a retry or a
// change reaches another instance than the write before it.
func (c *clients) write(ctx context.Context, urls []string, turn int, begin bool, acknowledged chan<- struct{}) error {
	for ; ctx.Err() == nil; turn++ {
		s := c.take(begin)
		if s == nil {
			return nil
		}
		done, err := c.send(ctx, urls[turn%len(urls)], s)
		c.giveBack(s, done)
		if err != nil {
			return err
		}
		if !done {
			_ = harness.Sleep(ctx, 20*time.Millisecond) // the loop ends on an error
			continue
		}
		select {
		case acknowledged <- struct{}{}:
		default:
		}
	}
	return nil
}

func (c *clients) take(begin bool) (s *story) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.unfinished) > 0 {
		s, c.unfinished = c.unfinished[0], c.unfinished[1:]
	} else if begin {
		s = c.generator.story()
		c.stories = append(c.stories, s)
	}
	return s
}

func (c *clients) giveBack(s *story, acknowledged bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if acknowledged {
		s.next++
		c.acknowledged++
		if s.attempted {
			c.repeated++
		}
	}
	s.attempted = !acknowledged
	if s.next < len(s.writes) {
		c.unfinished = append(c.unfinished, s)
	}
}

// send tries a story's next write. No answer and 503 mean: send it again. Any
// other refusal is an error.
func (c *clients) send(ctx context.Context, url string, s *story) (acknowledged bool, err error) {
	w := s.writes[s.next]
	w.path = strings.Replace(w.path, "{id}", s.actieID, 1)
	body, err := c.call(ctx, url, w)
	switch status := harness.Status(err); {
	case err == nil && len(body) == 0: // the 204 of a change
		return true, nil
	case err != nil && (status == 0 || status == http.StatusServiceUnavailable):
		return false, nil
	case status == http.StatusBadRequest && s.entries[0].expires && s.next > 0 && s.next == len(s.writes)-1:
		// This change made the entry expire, and it was purged before a retry, or while a cut held up the
		// answer. The check requires the change's leaf, so it still fails if the change was never stored.
		return true, nil
	case err != nil:
		return false, fmt.Errorf("%s: %w", s.entries[0].mark, err)
	}
	var answer struct {
		ActieID string
		Entry   []struct{ Response struct{ Status string } }
	}
	if err := json.Unmarshal(body, &answer); err != nil {
		return false, fmt.Errorf("%s %s: %w", w.method, w.path, err)
	}
	for _, item := range answer.Entry {
		if !strings.HasPrefix(item.Response.Status, "2") {
			return false, nil
		}
	}
	s.actieID = answer.ActieID
	return true, nil
}

func (c *clients) call(ctx context.Context, url string, w write) ([]byte, error) {
	var headers []string
	if w.path == callbackPath {
		headers = append(headers, "Authorization", notifierSecret)
	}
	if w.key != "" {
		headers = append(headers, "Idempotency-Key", w.key)
	}
	return c.http.Call(ctx, w.method+" "+url+w.path, c.token, []byte(w.body), headers...)
}

// saveCheckpoint keeps the latest checkpoint, which the log must extend at the end.
func (c *clients) saveCheckpoint(ctx context.Context, url string) {
	body, err := c.http.Call(ctx, "GET "+url+"/log/v1/checkpoint", c.token, nil)
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.checkpoints = append(c.checkpoints, string(body))
	}
}

// await waits for a signal that a working server soon causes.
func await(ctx context.Context, what string, signal <-chan struct{}) error {
	select {
	case <-signal:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(timeout):
		return fmt.Errorf("waited %s for %s", timeout, what)
	}
}
