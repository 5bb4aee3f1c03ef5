package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"

	"spoor/internal/core/seal"
	"spoor/internal/server"
	"spoor/store"
)

func (c *Checkup) checkSettings() {
	c.judge("settings", server.Check(c.Config, c.Logger), "the files that they name can be read", "mend that setting or file")
}

func (c *Checkup) checkEmbedded(ctx context.Context) {
	s, err := server.OpenStore(ctx, c.Config, server.Read, c.Logger)
	if errors.Is(err, fs.ErrNotExist) {
		c.skip("store", c.Config.Data+" holds no log yet")
		c.judgeKeys(seal.CheckKeys(c.Config.Seal), 0)
		return
	} else if err != nil {
		c.fail("store", err.Error(), "run this as the server's user")
		return
	}
	defer s.Close() //nolint:errcheck // only read from
	c.judge("store", s.Ping(ctx), "embedded, with room for writes", "free space, or move the data folder")
	c.checkKeys(ctx, s)
}

// checkKeys also checks the keys against each log's last checkpoint, as the next seal will.
func (c *Checkup) checkKeys(ctx context.Context, s store.Store) {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	if err := seal.CheckForLog(ctx, c.Config.Seal, s); err != nil {
		c.judgeKeys(err, 0)
		return
	}
	keys, _ := seal.ReadKeys(c.Config.Seal) // CheckForLog allows none only where there is no log
	tenants, faults := s.Tenants(ctx)
	signed := 0
	for _, tenant := range tenants {
		var head store.Segment
		log, err := s.Tenant(ctx, tenant)
		if err == nil {
			head, err = log.Head(ctx)
		}
		if err != nil {
			c.skip("last checkpoint of "+tenant, err.Error())
		} else if head.End() > 0 {
			if _, err := keys.Open(head.Checkpoint); err != nil {
				faults = errors.Join(faults, fmt.Errorf("the last checkpoint of tenant %q: %w", tenant, err))
			}
			signed++
		}
	}
	c.judgeKeys(faults, signed)
}

func (c *Checkup) judgeKeys(err error, checkpoints int) {
	finding := fmt.Sprintf("%s is a key, and fits the last checkpoint of %d logs", c.Config.Seal.Key, checkpoints)
	if _, missing := os.Stat(c.Config.Seal.Key); missing != nil {
		finding = "there are none yet; the first start makes them"
	}
	c.judge("sealing keys", err, finding, "put the log's own seal.key and seal.pub in place; all instances need the same")
}

func (c *Checkup) checkDisk() {
	dir, _ := filepath.Abs(c.Config.Data)
	for _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) && dir != filepath.Dir(dir); _, err = os.Stat(dir) {
		dir = filepath.Dir(dir) // the first start makes the rest
	}
	usage, err := vfs.Default.GetDiskUsage(dir)
	if err == nil && c.Config.Mongo == "" {
		err = tryWriting(dir)
	}
	finding := fmt.Sprintf("%d of %d MiB are free in %s", usage.AvailBytes>>20, usage.TotalBytes>>20, dir)
	if err == nil && usage.AvailBytes < usage.TotalBytes/10 {
		c.warn("disk", finding, "free space, or enlarge the disk")
		return
	}
	c.judge("disk", err, finding, "let the server's user write to the data folder, and run this as that user")
}

func tryWriting(dir string) error {
	file, err := os.CreateTemp(dir, ".doctor-")
	if err != nil {
		return err
	}
	_, err = file.WriteString("trial")
	return errors.Join(err, file.Sync(), file.Close(), os.Remove(file.Name()))
}
