package sim

import (
	"fmt"
	"time"
)

// SampleBucket is the bucket that LoadSamples fills.
const SampleBucket = "archive"

// LoadSamples fills SampleBucket with the folders photos/, logs/ and backups/, in a mix of classes.
// On GCS, what would be archived elsewhere is soft-deleted.
func (c *Cloud) LoadSamples() {
	c.CreateBucket(Bucket{Name: SampleBucket})
	cold, colder := Glacier, DeepArchive
	if c.is(OSS) {
		cold, colder = Archive, ColdArchive
	}
	taken := time.Date(2019, time.June, 14, 9, 30, 0, 0, time.UTC)
	put := func(key, class, contentType string, size int64) {
		taken = taken.Add(53 * time.Hour)
		o := Object{Key: key, Class: class, Size: size, Modified: taken, Headers: Headers{ContentType: contentType}}
		if c.is(GCS) && class != "" {
			// A real week, so that the samples outlast a trial run at any time scale.
			now := c.clock.now()
			o.Class, o.Deleted, o.HardDelete = "", now.Add(-time.Hour), now.Add(7*Day)
		}
		c.Put(SampleBucket, o)
	}
	for i, name := range []string{"harbour", "lighthouse", "market", "old-town", "sunset"} {
		put("photos/2019/"+name+".jpg", colder, "image/jpeg", 2_400_000+int64(i)*317_000)
	}
	for i, name := range []string{"birthday", "first snow", "garden", "glacier", "lake", "summit"} {
		put("photos/2020/"+name+".jpg", cold, "image/jpeg", 3_100_000+int64(i)*263_000)
	}
	put("photos/cover.jpg", "", "image/jpeg", 480_000)
	for month := 1; month <= 12; month++ {
		put(fmt.Sprintf("logs/2021/%02d/access.log", month), cold, "", 90_000+int64(month)*7_300)
	}
	put("backups/database.dump", colder, "", 48<<20)
	put("backups/home.tar", colder, "", 24<<20)
}
