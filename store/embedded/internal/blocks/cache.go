package blocks

import "sync"

// Cache keeps parsed pages. When it is full it drops pages at random: a search
// goes through all blocks in turn, and would never find the least recently used.
type Cache struct {
	limit int

	mu    sync.RWMutex
	size  int
	pages map[cacheKey]cached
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

// NewCache returns a cache of about so many bytes.
func NewCache(limit int) *Cache { return &Cache{limit: limit, pages: map[cacheKey]cached{}} }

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
	for victim, old := range c.pages {
		if c.size <= c.limit {
			return
		}
		c.size -= old.size
		delete(c.pages, victim)
	}
}
