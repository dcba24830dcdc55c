export { default } from '../../cached/[id]/page.js';

export const generateStaticParams = () => [];
