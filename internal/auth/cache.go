package auth

import (
	"crypto/sha256"
	"maps"
	"sync"
	"time"
)

// tokenCache spares a token's signature check after its first use. A token
// stays until it expires, but for no more than a minute, so that a key that its
// issuer withdraws stops working soon after Spoor learns of that.
type tokenCache struct {
	mu      sync.RWMutex
	entries map[tokenHash]cachedToken
}

// tokenHash takes a thirtieth of a token's memory.
type tokenHash [sha256.Size]byte

func hashOf(token string) tokenHash {
	var room [2048]byte
	return sha256.Sum256(append(room[:0], token...))
}

type cachedToken struct {
	caller *Caller
	until  time.Time
}

// cachedTokens take about 12 MB.
const cachedTokens = 1 << 15

func (c *tokenCache) get(token string) *Caller {
	hash := hashOf(token)
	c.mu.RLock()
	defer c.mu.RUnlock()
	if entry := c.entries[hash]; time.Now().Before(entry.until) {
		return entry.caller
	}
	return nil
}

func (c *tokenCache) put(token string, caller *Caller, expires time.Time) {
	now := time.Now()
	if limit := now.Add(time.Minute); expires.After(limit) {
		expires = limit
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil {
		c.entries = map[tokenHash]cachedToken{}
	}
	if len(c.entries) >= cachedTokens { // the expired go, and as many others as it takes to make room
		maps.DeleteFunc(c.entries, func(_ tokenHash, entry cachedToken) bool { return now.After(entry.until) })
		maps.DeleteFunc(c.entries, func(tokenHash, cachedToken) bool { return len(c.entries) > cachedTokens*3/4 })
	}
	c.entries[hashOf(token)] = cachedToken{caller, expires}
}
