package embedded

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"spoor/internal/test/testenv"
	"spoor/store"
	"spoor/store/storetest"
)

func TestAClaimSharesTheSyncOfTheNextWriteAndSurvivesAPowerCutWithIt(t *testing.T) {
	t.Parallel()
	fs := vfs.NewCrashableMem()
	var syncs atomic.Int32
	s, l := openLog(t, errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) && strings.HasSuffix(op.Path, ".log") {
			syncs.Add(1)
		}
		return nil
	})))
	defer func() { testenv.OK(t, s.Close()) }()
	for round := range 2 {
		syncs.Store(0)
		key := store.Note{Name: "key:" + strconv.Itoa(round), Value: "first"}
		testenv.Must(l.Claim(t.Context(), []store.Note{key}))(t)
		id := storetest.Add(t, l, storetest.Spec{})[0]
		testenv.Equal(t, "syncs", syncs.Load(), 1)

		restarted, log := openLog(t, fs.CrashClone(vfs.CrashCloneCfg{RNG: rand.New(rand.NewPCG(1, 1))}))
		testenv.Must(log.Get(t.Context(), id))(t)
		testenv.Equal(t, "the key", testenv.Must(log.Remember(t.Context(), store.Note{Name: key.Name, Value: "other"}))(t), "first")
		testenv.OK(t, restarted.Close())
	}
}
