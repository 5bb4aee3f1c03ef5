//go:build linux

package binarytest_test

import (
	"path/filepath"
	"strconv"
	"sync"
	"testing"

	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

func TestMongoDBIsBackedUpUnderLoadRestoredAndExamined(t *testing.T) {
	t.Parallel()
	data, uri, restored, backup := t.TempDir(), MongoURI(t), MongoURI(t), filepath.Join(t.TempDir(), "backup")
	p := serve(t, data, "--mongo", uri)
	earlier := p.CreateAll(Event(t), Event(t), Event(t))
	var writing sync.WaitGroup
	writing.Go(func() {
		for range 25 {
			p.Post(Events, Event(t)).Is(201)
		}
	})
	Contains(t, spoor(t, 0, "backup", "--mongo", uri, "--seal-public-keys", filepath.Join(data, "seal.pub"), backup), "backed up")
	writing.Wait()
	p.stop()
	verdict := spoor(t, 0, "verify", "--data", backup)
	spoor(t, 0, "copy", "--data", backup, "--mongo", restored)
	Equal(t, "the restored log", spoor(t, 0, "verify", "--data", backup, "--mongo", restored), verdict)
	p = serve(t, data, "--mongo", restored)
	Equal(t, "earlier entries", p.total("_id="+earlier[0]+","+earlier[1]+","+earlier[2]), strconv.Itoa(len(earlier)))
	p.stop()
	Contains(t, spoor(t, 0, "verify", "--data", data, "--mongo", restored), "dev: ok", " 0 not sealed")

	Contains(t, spoor(t, 0, "doctor", "--mongo", restored), "ok    indexes of dev", "createRole")
	Contains(t, spoor(t, 1, "doctor", "--data", data), "ok    disk", "FAIL  settings: nobody could sign in")
}
