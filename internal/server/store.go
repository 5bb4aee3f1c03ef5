package server

import (
	"context"
	"log/slog"

	"spoor/internal/config"
	"spoor/store"
	"spoor/store/embedded"
	"spoor/store/mongo"
)

// Access is what a command will do with a store.
type Access uint8

// The kinds of access.
const (
	Read   Access = iota
	Change        // of a store that exists
	Create        // and change
)

// OpenStore opens the store that the settings name.
func OpenStore(ctx context.Context, c *config.Config, access Access, logger *slog.Logger) (store.Store, error) {
	if c.Mongo != "" {
		return mongo.Open(ctx, string(c.Mongo), mongo.Options{ReadOnly: access == Read, Logger: logger})
	}
	options := embedded.Options{ReadOnly: access == Read, MustExist: access == Change, Logger: logger}
	if access == Read { // which goes through the log once
		options.CacheBytes = embedded.DefaultCacheBytes / 2
	}
	return embedded.Open(c.Data, options)
}
