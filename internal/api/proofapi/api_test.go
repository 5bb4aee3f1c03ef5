package proofapi_test

import (
	"encoding/json"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"spoor/internal/core/seal"
	. "spoor/internal/test/spoortest"
	. "spoor/internal/test/testenv"
)

const consistency = "/log/v1/consistency"

func TestAnOfficerGetsConsistencyProofs(t *testing.T) {
	t.Parallel()
	Each(t, nil, func(t *testing.T, s *Server) {
		keys, officer := Must(seal.ReadPublicKeys(s.Config.Seal.PublicKeys))(t), s.Officer()
		officer.Get(consistency+"?from=0").Is(200, `"treeSize":0,"hashes":[]`)
		grow := func(events ...string) seal.Checkpoint {
			ids := s.Writer().CreateAll(events...)
			for _, id := range ids {
				officer.Get("/log/v1/proof/" + id).Is(200) // the answer waits until the entry is sealed
			}
			return Must(keys.Open(officer.Get("/log/v1/checkpoint").Is(200).Body))(t)
		}
		earlier, latest := grow(Event(t), Event(t), Event(t)), grow(Event(t), Event(t))

		var proof seal.Consistency
		OK(t, json.Unmarshal([]byte(officer.Get(consistency+"?from=3").Is(200).Body), &proof))
		Equal(t, "checkpoint", Must(keys.Open(proof.Checkpoint))(t), latest)
		OK(t, tlog.CheckTree(proof.Hashes, 5, latest.Root, 3, earlier.Root))
		officer.Get(consistency+"?from=5").Is(200, `"hashes":[]`)

		officer.Get(consistency+"?from=6").Is(400, "its size is 5")
		for _, query := range []string{"", "from=", "from=-1", "from=1.0", "from=x", "from=1&from=2", "from=9223372036854775808"} {
			officer.Get(consistency+"?"+query).Is(400, "size of an earlier checkpoint")
		}
		s.As(Claims{"tenant": "second", "scope": "system/AuditEvent.read"}).Get(consistency+"?from=3").Is(400, "its size is 0")
		s.Patient(Ann).Get(consistency + "?from=3").Is(403)
		s.Writer().Get(consistency + "?from=x").Is(403)
		s.Anonymous().Get(consistency + "?from=3").Is(401)
	})
}
