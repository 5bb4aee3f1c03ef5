package blocks

import "sync"

// Cache keeps parsed pages. When it is full it evicts at random. Searches read the blocks
// in a cycle, so evicting the least recently used page would always drop the one that is
// needed next.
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

// byteIndexOfPage, added to the id of a term page, is the cache key of its byteIndex.
const byteIndexOfPage PageID = 1 << 31

// cacheOverhead is what a page takes besides its data, roughly.
const cacheOverhead = 256

type cached struct {
	page any // a *termPage, *byteIndex, *orderPage or *rowPage, as its id tells
	size int
}

// NewCache returns a cache of about limit bytes. As the cache grows, it calls reserve
// (unless that is nil) with the further bytes that it takes, so that another cache can
// shrink by as much.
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
