package syslog

import (
	"maps"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// A sender may have quotaBurst bytes of unreadable messages kept at once, and quotaRate
// bytes a second after that. An address can be forged, so only ownQuotas senders at a
// time get a quota of their own, and the others share one.
const (
	quotaBurst   = 2 << 20
	quotaRate    = 256
	entryCost    = 2 << 10 // an entry takes this much besides the message
	ownQuotas    = 16
	otherSenders = "other senders"
)

// quota keeps unreadable messages from filling the disk.
type quota struct {
	mu      sync.Mutex
	buckets map[string]*rate.Limiter
	refused map[string]int // since takeRefused
}

// take reports whether a message of some size may be kept, and counts it if not.
func (q *quota) take(sender string, size int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.buckets == nil {
		q.buckets = map[string]*rate.Limiter{}
	}
	if q.buckets[sender] == nil {
		maps.DeleteFunc(q.buckets, func(_ string, bucket *rate.Limiter) bool { return bucket.Tokens() >= quotaBurst })
		if len(q.buckets) >= ownQuotas {
			sender = otherSenders
		}
	}
	if q.buckets[sender] == nil {
		q.buckets[sender] = rate.NewLimiter(quotaRate, quotaBurst)
	}
	if q.buckets[sender].AllowN(time.Now(), size+entryCost) {
		return true
	}
	if q.refused == nil {
		q.refused = map[string]int{}
	}
	q.refused[sender]++
	return false
}

// takeRefused returns the counts by sender, and starts them anew.
func (q *quota) takeRefused() (refused map[string]int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	refused, q.refused = q.refused, nil
	return refused
}
