<script>
  import { page } from '$app/state';
</script>

<h1>Error {page.status}: {page.error.message}</h1>
