package fhirapi

import (
	"errors"
	"net/http"
	"time"

	"spoor/fhir"
	"spoor/internal/api/web"
	"spoor/internal/platform/budget"
)

// readBytes bounds what the reads of one Bundle may return together.
const readBytes = 64 << 20

// readWork is what the reads of one Bundle have taken, those of its conditional creates too.
type readWork struct {
	limit time.Duration
	began time.Time // zero before the first
	bytes int
	busy  error // the budget had no room for one, so the rest need not wait for it
}

// allowed refuses a read once the Bundle has had its share.
func (w *readWork) allowed() error {
	if w.began.IsZero() {
		w.began = time.Now()
		return nil
	}
	if w.bytes > readBytes {
		return web.Errorf(http.StatusRequestEntityTooLarge, fhir.IssueTooLong, "the answers before this one have reached the limit of %d bytes", readBytes)
	} else if time.Since(w.began) > w.limit {
		return web.Errorf(http.StatusRequestEntityTooLarge, fhir.IssueTooLong, "the reads before this one have taken the limit of %s (limits.bundle_read_time)", w.limit)
	}
	return w.busy
}

// checkSearches refuses a Bundle with too many searches. A condition counts if it has no index.
func (x *exchange) checkSearches(items []item) error {
	searches := 0
	for i := range items {
		if it := &items[i]; it.read != nil && it.read.target.kind == searchType {
			searches++
		} else if it.create != nil && it.create.Condition != nil && !it.create.Condition.Indexed() {
			searches++
		}
	}
	if limit := x.Config.Limits.BundleSearches; searches > limit {
		return web.Errorf(http.StatusRequestEntityTooLarge, fhir.IssueTooLong, "the Bundle has more searches than the limit of %d (limits.bundle_searches)", limit)
	}
	return nil
}

// readItems does those of the waiting reads that are due.
func (w *readWork) readItems(items []item, due func(*pendingRead) bool) {
	for i := range items {
		it := &items[i]
		if it.read == nil || !due(it.read) {
			continue
		}
		if it.err = w.allowed(); it.err == nil {
			it.answer, it.err = it.read.finish()
		}
		if it.err == nil {
			it.answer.resource.Walk(func(n *fhir.Node) { w.bytes += len(n.Text) })
		} else if errors.Is(it.err, budget.ErrBusy) {
			w.busy = it.err
		}
		it.read = nil
	}
}
