package client

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
)

// Feed is a page of a log, in the order in which it was sealed.
type Feed struct {
	// Entries has each version of an entry once. It can be empty while More is true.
	Entries []Entry `json:"entries"`
	// Cursor is the argument for the next call. It does not expire, and works on every instance.
	Cursor string `json:"cursor"`
	// More tells that the server has more already. Without it, wait a moment before the next call.
	More bool `json:"more"`
}

// Feed returns the entries that were sealed after a cursor, or the first ones for "".
// It needs an officer's token. The entries that log this client's own calls of Feed are left out.
func (c *Client) Feed(ctx context.Context, cursor string, options ...CallOption) (feed Feed, err error) {
	path := "/log/v1/entries"
	if cursor != "" {
		path += "?cursor=" + url.QueryEscape(cursor)
	}
	answer, err := c.do(ctx, newRequest(http.MethodGet, path, "", nil, options))
	if err != nil {
		return feed, err
	}
	if json.Unmarshal(answer.body, &feed) != nil || feed.Cursor == "" {
		return Feed{}, answer.unexpected("a feed of entries")
	}
	return feed, nil
}
