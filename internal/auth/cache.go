package auth

import (
	"sync"
	"time"
)

// tokenCache spares a token's signature check after its first use. A token
// stays until it expires, but for no more than a minute, so that a key that its
// issuer withdraws stops working soon after Spoor learns of that.
type tokenCache struct {
	mu      sync.RWMutex
	entries map[string]cachedToken
}

type cachedToken struct {
	caller *Caller
	until  time.Time
}

const cachedTokens = 4096

func (c *tokenCache) get(token string) *Caller {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if entry := c.entries[token]; time.Now().Before(entry.until) {
		return entry.caller
	}
	return nil
}

func (c *tokenCache) put(token string, caller *Caller, expires time.Time) {
	if limit := time.Now().Add(time.Minute); expires.After(limit) {
		expires = limit
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries == nil || len(c.entries) >= cachedTokens {
		c.entries = map[string]cachedToken{}
	}
	c.entries[token] = cachedToken{caller, expires}
}
