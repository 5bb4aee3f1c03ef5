package blocks

import "sync"

// Cache keeps parsed pages. When it is full it drops pages at random: a search
// goes through all blocks in turn, and would never find the least recently used.
type Cache struct {
	limit   int
	reserve func(bytes int) // or nil

	mu             sync.RWMutex
	size, reserved int
	pages          map[cacheKey]cached
}

type cacheKey struct {
	block uint64 // Block.identity
	page  PageID
}

// lettersOfPage, added to the id of a page of terms, is the key of its letters.
const lettersOfPage PageID = 1 << 31

// cacheOverhead is what a page takes besides its data, roughly.
const cacheOverhead = 256

type cached struct {
	page any // a *termPage, *letters, *orderPage or *rowPage, as its id tells
	size int
}

// NewCache returns a cache of about so many bytes. Unless reserve is nil, it is told each
// time that the cache takes more of those.
func NewCache(limit int, reserve func(bytes int)) *Cache {
	return &Cache{limit: limit, reserve: reserve, pages: map[cacheKey]cached{}}
}

func (c *Cache) get(key cacheKey) any {
	if c == nil {
		return nil
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.pages[key].page
}

func (c *Cache) put(key cacheKey, page cached) {
	if c == nil || page.size > c.limit/16 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.size += page.size - c.pages[key].size
	c.pages[key] = page
	if step := c.limit / 16; c.reserve != nil && c.reserved < min(c.size, c.limit-step+1) {
		c.reserved += step
		c.reserve(step)
	}
	for victim, old := range c.pages {
		if c.size <= c.limit {
			return
		}
		c.size -= old.size
		delete(c.pages, victim)
	}
}
